/** The entries of a DNS record, which the server reads as lines of a zone file. */
import { isIP } from "node:net";
import type { Findings } from "../../support/findings.js";
import type { Path } from "../../support/json.js";
import { didYouMean } from "../../support/words.js";

const isName = (word: string) => /^(\.|([^.]{1,63}\.)*[^.]{1,63}\.?)$/.test(word);
const isNumber = (word: string) => /^\d+$/.test(word) && Number(word) <= 65535;

interface Form {
  /** A test for each word of the value. */
  words: ((word: string) => boolean)[];
  example: string;
}

const HOST: Form = { words: [isName], example: "web.example.org." };

const FORMS = new Map<string, Form>([
  ["A", { words: [(word) => isIP(word) === 4], example: "192.0.2.1" }],
  ["AAAA", { words: [(word) => isIP(word) === 6], example: "2001:db8::1" }],
  ["MX", { words: [isNumber, isName], example: "10 mail.example.org." }],
  ["SRV", { words: [isNumber, isNumber, isNumber, isName], example: "0 5 5060 sip.example.org." }],
  ["CAA", { words: [isNumber, Boolean, Boolean], example: '0 issue "ca.example.org"' }],
  ...["CNAME", "DNAME", "NS", "PTR"].map((type) => [type, HOST] as const),
]);

/** Of these, only the server judges the value. */
const OTHER_TYPES =
  `TXT AFSDB AMTRELAY APL AVC CDNSKEY CDS CERT CSYNC DHCID DLV DNSKEY DS EID EUI48 EUI64 GID GPOS HINFO HIP HTTPS
  IPSECKEY ISDN KEY KX L32 L64 LOC LP MB MD MF MG MINFO MR NAPTR NID NIMLOC NINFO NSAP-PTR NSEC NSEC3 NSEC3PARAM NXT
  OPENPGPKEY PX RESINFO RKEY RP RRSIG RT SIG SMIMEA SOA SPF SSHFP SVCB TA TALINK TLSA UID UINFO URI X25 ZONEMD`.split(
    /\s+/,
  );

function validateType(type: string, findings: Findings, at: Path): void {
  const types = [...FORMS.keys(), ...OTHER_TYPES];
  if (types.includes(type.toUpperCase()) || /^TYPE\d+$/i.test(type)) return;
  const fix = didYouMean(type, types) ?? "Use one such as A, AAAA, CNAME, MX, SRV or TXT.";
  findings.error(at, `"${type}" is not a type of DNS record`, fix);
}

function validateValue(type: string, value: string, findings: Findings, at: Path): void {
  if (/[\n\r]/.test(value)) return findings.error(at, "a value cannot hold a line break", "Write it on one line.");
  // A quoted text or an escaped character is part of a word, whatever it holds.
  const [data = "", comment] = value
    .replace(/\\./g, "_")
    .replace(/"[^"]*"/g, "_")
    .split(";");
  const quoteIt = `Put the text in double quotes, as in '"v=DMARC1; p=none"'.`;
  if (data.includes('"') || data.split("(").length !== data.split(")").length)
    return findings.error(at, "the value has a quote or a bracket that is not closed", quoteIt);
  if (comment !== undefined) findings.warn(at, 'all after ";" is a comment, which DNS does not serve', quoteIt);

  const words = data.match(/[^\s()]+/g) ?? [];
  const form = FORMS.get(type.toUpperCase());
  if (type.toUpperCase() === "TXT" && words.length > 1 && !value.includes('"') && comment === undefined)
    findings.warn(at, "each word becomes a text of its own, which clients join without spaces", quoteIt);
  const fits = words.length === form?.words.length && form.words.every((test, index) => test(words[index] ?? ""));
  if (form && !fits && !value.startsWith("\\#"))
    findings.error(at, `"${value}" is no value for the type ${type}`, `Write it like this: ${form.example}`);
}

export function validateEntries(entries: ({ type?: string; value?: string } | undefined)[], findings: Findings): void {
  entries.forEach(({ type, value } = {}, index) => {
    const at = ["entries", index];
    if (type !== undefined) validateType(type, findings, [...at, "type"]);
    if (type === undefined || value === undefined) return;
    validateValue(type, value, findings, [...at, "value"]);
    const first = entries.findIndex((other) => other?.type === type && other.value === value);
    if (first < index) findings.error(at, `this entry is a duplicate of entries[${first}]`, "Remove one of them.");
  });
}
