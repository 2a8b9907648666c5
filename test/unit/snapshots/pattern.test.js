import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { UTC } from "../../../src/snapshots/calendar.js";
import { checkSnapshotConfig } from "../../../src/snapshots/index.js";
import { PatternError } from "../../../src/snapshots/pattern/errors.js";
import { FILTERS as ALL_FILTERS } from "../../../src/snapshots/pattern/filters.js";
import { LONGEST_PATTERN, renderPattern } from "../../../src/snapshots/pattern/index.js";
import { translate } from "../../../src/snapshots/pattern/tags.js";
import { attempt } from "../../../src/support/errors.js";
import { loadZone } from "../../../src/snapshots/zones.js";

const AT = Date.parse("2027-03-05T17:08:09.120Z");
const render = (pattern) => attempt(() => renderPattern(pattern, AT, UTC));

// The results in these tables are what pongo2 4.0.2 gave under Go 1.19.
const LAYOUTS = [
  ['{{ creation_date|date:"_2|__2|002|2|02" }}', " 5| 64|064|5|05"],
  ['{{ creation_date|date:"_2006 __2006" }}', "_2027  64027"],
  ['{{ creation_date|date:"January Jan Janet Monday Mon Month" }}', "March Mar Janet Friday Fri Month"],
  ['{{ creation_date|date:"3 03 15 PM pm 4 04 5 05" }}', "1 01 13 PM pm 38 38 9 09"],
  [
    '{{ creation_date|date:"05.0 05.000 05,000000 05.999 05.9 05.000000000000" }}',
    "09.1 09.120 09,120000 09.12 09.1 09.120000000",
  ],
  ['{{ creation_date|date:".0001 .02 .99x" }}', ".0003 .05 .12x"],
  ['{{ creation_date|date:"-07 -0700 -07:00 -070000 -07:00:00" }}', "-03 -0330 -03:30 -033000 -03:30:00"],
  ['{{ creation_date|date:"Z07 Z0700 Z07:00 Z070000 Z07:00:00" }}', "-03 -0330 -03:30 -033000 -03:30:00"],
  ['{{ creation_date|date:"MST" }}', "NST"],
  ['{{ creation_date|date:"2024-01-02" }}', "50538-03-05"],
];

const MEMBERS = [
  ["{{ creation_date.Month }}", "3"],
  ["{{ creation_date.Month.String }}", "March"],
  ["{{ creation_date.Weekday }}", "5"],
  ["{{ creation_date.Weekday.String()|lower }}", "friday"],
  ["{{ creation_date.YearDay }}", "64"],
  ["{{ creation_date.Hour }}", "13"],
  ["{{ creation_date.Minute }}", "38"],
  ["{{ creation_date.Second }}", "9"],
  ["{{ creation_date.Nanosecond }}", "120000000"],
  ["{{ creation_date.UnixMilli }}", "1804266489120"],
  ["{{ creation_date.UnixNano }}", "1804266489120000000"],
  ["{{ creation_date.IsDST }}", "False"],
  ["{{ creation_date.UTC.Hour }}", "17"],
  ["{{ creation_date.UTC.Format('15 MST') }}", "17 UTC"],
  ["{{ creation_date.AddDate(0, 1, -5)|date:'01-02' }}", "03-31"],
  ["{{ creation_date.After(creation_date.AddDate(0,0,-1)) }}", "True"],
  ["{{ creation_date.Nothing }}", ""],
  ["{{ creation_date.Nothing.More }}", ""],
  ["{{ creation_date }}", "2027-03-05 13:38:09.12 -0330 NST"],
];

const FILTERS = [
  ['{{ creation_date.Day|stringformat:"%03d" }}', "005"],
  ['{{ creation_date.Month|stringformat:"%s" }}', "March"],
  ['{{ creation_date.Unix|stringformat:"%X" }}', "6B8AEBF9"],
  ["{{ creation_date.Year|add:1 }}", "2028"],
  ['{{ "a"|add:1 }}', "a1"],
  ['{{ creation_date.Day|divisibleby:5|yesno:"x,y" }}', "x"],
  ['{{ "ab cd_e-f"|title }}', "Ab Cd_e-F"],
  ['{{ "ab"|capfirst }}', "Ab"],
  ['{{ "abcdef"|slice:"2:" }}', "cdef"],
  ['{{ "abcdef"|slice:"0:" }}', ""],
  ['{{ "abcdef"|slice:"1:3" }}', "bc"],
  ['{{ "abcdef"|truncatechars:5 }}', "ab..."],
  ['{{ "a b c"|truncatewords:2 }}', "a b ..."],
  ['{{ "a-b"|split:"-"|last }}', "b"],
  ['{{ "abc"|make_list|join:"." }}', "a.b.c"],
  ['{{ "abc"|first }}', "a"],
  ['{{ "abc"|length }}', "3"],
  ['{{ "a"|center:4 }}', "  a "],
  ['{{ "a"|ljust:3 }}', "a  "],
  ['{{ "a"|rjust:3 }}', "  a"],
  ["{{ 2.5|floatformat:0 }}", "2"],
  ["{{ 2.0|floatformat }}", "2"],
  ["{{ 1.25|floatformat:1 }}", "1.2"],
  ['{{ "7.9"|integer }}', "7"],
  ['{{ "7"|float }}', "7.000000"],
  ["{{ 2027|get_digit:2 }}", "2"],
  ["{{ 2|pluralize }}", "s"],
  ['{{ 1|pluralize:"y,ies" }}', "y"],
  ['{{ "a b/é"|urlencode }}', "a+b%2F%C3%A9"],
  ['{{ 0|default:"x" }}', "x"],
  ['{{ 0|default_if_none:"x" }}', "0"],
];

const OPERATORS = [
  ["{{ 7 / 2 }}", "3"],
  ["{{ 7.0 / 2 }}", "3.500000"],
  ["{{ -7 % 3 }}", "-1"],
  ["{{ 2 + 3 * 4 }}", "14"],
  ["{{ (2 + 3) * 4 }}", "20"],
  ["{{ 2 ^ 3 }}", "8.000000"],
  ["{{ 10 - 2 - 3 }}", "5"],
  ['{{ "a" + "b" }}', "0"],
  ['{{ "10" > "9" }}', "True"],
  ['{{ "b" > "a" }}', "False"],
  ['{{ 1 == "1" }}', "False"],
  ["{{ 1 <> 2 }}", "True"],
  ['{{ "ar" in "March" }}', "True"],
  ["{{ not 0 }}", "1"],
  ['{{ not "" }}', "True"],
  ["{{ false and false or true }}", "False"],
  ['{{ "a" || 0 }}', "True"],
  ["{{ creation_date.Weekday == 5 }}", "True"],
  ["{{ 9223372036854775807 + 1 }}", "-9223372036854775808"],
];

const TAGS = [
  [
    "{% if creation_date.Day == 1 %}monthly{% elif creation_date.Weekday == 5 %}weekly{% else %}daily{% endif %}",
    "weekly",
  ],
  ["{% if nothing %}a{% endif %}b", "b"],
  ["{% ifequal creation_date.Day 5 %}a{% else %}b{% endifequal %}", "a"],
  ["{% ifnotequal 1 1 %}a{% else %}b{% endifnotequal %}", "b"],
  ["{% with d=creation_date.Day %}{{ d }}{% endwith %}-{{ d }}", "5-"],
  ["{% with creation_date.Day as d %}{{ d }}{% endwith %}", "5"],
  ['{% set x = "a" %}{% with y=1 %}{% if false %}{% set x = "b" %}{% endif %}{{ x }}{% endwith %}', "a"],
  ['{% firstof nothing "" "c" %}', "c"],
  ['{% filter upper|cut:"-" %}a-b{% endfilter %}', "AB"],
  ['{% for p in "a-b"|split:"-" %}{{ forloop.Counter }}{{ p }}{% empty %}none{% endfor %}', "1a2b"],
  ['a {{- "b" -}} c', "abc"],
  ["a{# note #}b{% comment %}{{ x }}{% endcomment %}", "ab"],
  ['{{ "<&>" }}', "<&>"],
  ['{% autoescape on %}{{ "<\'>" }}{{ "<"|safe }}{% endautoescape %}', "&lt;&#39;&gt;<"],
  ['{{ "{{ creation_date.Year }}" }}', "2027"],
  ['{{ "a\\"b" }}', 'a"b'],
];

const ZONES = [
  ["UTC", "UTC Z", "UTC Z"],
  ["Europe/London", "GMT Z", "BST +01:00"],
  ["Europe/Dublin", "GMT Z", "IST +01:00"],
  ["Europe/Lisbon", "WET Z", "WEST +01:00"],
  ["Europe/Helsinki", "EET +02:00", "EEST +03:00"],
  ["Europe/Moscow", "MSK +03:00", "MSK +03:00"],
  ["Europe/Minsk", "+03 +03:00", "+03 +03:00"],
  ["America/Los_Angeles", "PST -08:00", "PDT -07:00"],
  ["America/Phoenix", "MST -07:00", "MST -07:00"],
  ["America/Sao_Paulo", "-03 -03:00", "-03 -03:00"],
  ["Asia/Tokyo", "JST +09:00", "JST +09:00"],
  ["Asia/Shanghai", "CST +08:00", "CST +08:00"],
  ["Asia/Dubai", "+04 +04:00", "+04 +04:00"],
  ["Asia/Kathmandu", "+0545 +05:45", "+0545 +05:45"],
  ["Australia/Adelaide", "ACDT +10:30", "ACST +09:30"],
  ["Pacific/Auckland", "NZDT +13:00", "NZST +12:00"],
  ["Africa/Nairobi", "EAT +03:00", "EAT +03:00"],
];

describe("agrees with the server's libraries", () => {
  const zone = loadZone("America/St_Johns");
  test.each([...LAYOUTS, ...MEMBERS, ...FILTERS, ...OPERATORS, ...TAGS])("%s", (pattern, expected) => {
    expect(renderPattern(pattern, AT, zone)).toBe(expected);
  });

  test.each(ZONES)("the zone %s", (name, ...expected) => {
    const inMonth = (month) => renderPattern('{% now "MST Z07:00" %}', Date.UTC(2027, month, 15, 12), loadZone(name));
    expect([inMonth(0), inMonth(6)]).toEqual(expected);
  });
});

test.each([
  ["a{{ creation_date|dat:'2006' }}", 19, /no filter "dat"/, /"date"/],
  ["{{ creation_date|date('2006') }}", 22, /expected ":"/, /after a colon/],
  ["{{ creation_date ", 18, /expected "}}", but found the end/, /pongo2/],
  ["{{ creation_date|date:'2006 }}", 23, /not closed/, /Close it/],
  ["{{ 'a' ~ 'b' }}", 8, /"~" cannot stand/, /Jinja/],
  ["{{ (1)|add:1 }}", 7, /expected "}}"/, /pongo2/],
  ["{% if 1 %}a", 4, /not closed/, /endif/],
  ["a{% endif %}", 5, /out of place/, /Remove/],
  ["{{ 'a'|date:'2006' }}", 8, /needs a time/, /creation_date/],
  ["{{ creation_date.ISOWeek }}", 18, /cannot call ISOWeek/, /date filter/],
  ["{{ creation_date.Format }}", 18, /wrong arguments/, /Format\(text\)/],
  ["{{ 1 / 0 }}", 6, /divides by zero/, /divisor/],
  ["{% include '/etc/hostname' %}", 4, /reads files/, /Remove/],
  ["snap{", 5, /cannot end in/, /Remove/],
])("%s is refused at character %i", (pattern, column, message, fix) => {
  const error = render(pattern);
  expect(error).toMatchObject({ column, fix: expect.stringMatching(fix) });
  expect(error.message).toMatch(message);
  expect(error.message).toContain(`at character ${column}`);
});

describe("a pattern reaches nothing but its own values", () => {
  test.each(["range", "k", "now", "budget", "v0", "loop", "constructor", "__proto__", "creation_date.constructor"])(
    "%s is empty",
    (name) => expect(render(`[{{ ${name} }}]`)).toBe("[]"),
  );

  test.each(["{{ 1|constructor }}", "{{ 1|operator }}", "{{ 1|dump }}", "{% constructor %}"])(
    "%s is refused",
    (pattern) => expect(render(pattern)).toBeInstanceOf(PatternError),
  );

  test("none of its words gets into the nunjucks source", () => {
    const pattern = 'word{% set word = "word" %}{% for word in word.word(word) %}{{ word|cut:"word" }}{% endfor %}';
    expect(translate(pattern).source).not.toContain("word");
  });
});

describe("any text gives a name or a located error", () => {
  const expectValueOrPlace = (pattern) => {
    const result = render(pattern);
    if (typeof result !== "string") expect(result.column).toBeGreaterThan(0);
    const findings = checkSnapshotConfig({ "snapshots.pattern": pattern, "snapshots.schedule": "@daily" });
    expect(findings.filter(({ key }) => key !== "snapshots.pattern")).toEqual([]);
  };
  const words = (text) => fc.constantFrom(...text.split(" "));
  const operand = words(
    `0 1 3 1.5 999999999 "" "a" ":2" "%d" "%9999d" "%.900f" x true creation_date creation_date.Month x.0 creation_date.AddDate(9999,0,0)`,
  );
  const filter = fc
    .tuple(fc.constantFrom(...Object.keys(ALL_FILTERS)), operand)
    .map(([name, arg]) => `|${name}:${arg}`);
  const term = fc
    .tuple(operand, fc.array(filter, { maxLength: 3 }))
    .map(([first, filters]) => first + filters.join(""));
  const expression = fc.tuple(term, words("+ - * / % ^ == < in and"), term).map((parts) => parts.join(" "));
  const piece = fc.oneof(
    words(`{{ }} {% %} {# #} {{- -%} if elif else endif for in endfor set with endwith = ( ) , . | : ' " \\ %d`),
    term,
  );

  test.each([
    ["any characters", fc.string({ unit: "binary" })],
    ["pieces of templates", fc.array(piece, { maxLength: 12 }).map((pieces) => pieces.join(" "))],
    ["well-formed expressions", fc.oneof(term, expression).map((text) => `{{ ${text} }}`)],
  ])("%s", (_, patterns) => {
    fc.assert(fc.property(patterns, expectValueOrPlace), { seed: 6, numRuns: 300 });
  });

  const filled = (start, part, end) => start + part.repeat((LONGEST_PATTERN - 60) / part.length) + end;
  test.each([
    ["too long", "a".repeat(LONGEST_PATTERN + 1), /may have/],
    ["deep brackets", filled("{{ ", "(", " }}"), /nested/],
    ["deep blocks", filled("", "{%if 1%}", ""), /nested/],
    ["deep powers", filled("{{ 1", "^1", " }}"), /nested/],
    ["many choices", filled("{% firstof", " 0", " %}"), /nested/],
    ["a doubling text", filled('{% set x = "ab" %}', "{% set x = x|add:x %}", ""), /far more/],
    ["nested loops", '{% for x in "0123456789" %}'.repeat(30) + "{% endfor %}".repeat(30), /far more/],
    ["wide padding", '{{ "a"|center:999999999 }}', /far more/],
    ["endless rendering", "{% verbatim %}{{ '{'|add:'{' }} '{{ \"{\"|add:\"%\" }}' }}{% endverbatim %}", /character/],
  ])("%s", (_, pattern, message) => expect(render(pattern).message).toMatch(message));

  test.each([
    ["sums", filled("{{ 0", "*1", " }}"), "0"],
    ["members", filled("{{ x", ".a", " }}"), ""],
  ])("the longest chain of %s", (_, pattern, name) => expect(render(pattern)).toBe(name));
});
