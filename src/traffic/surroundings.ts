/** What a verdict takes from the network around the rules: who is on it, and what passes unasked. */
import { listWords } from "../support/words.js";
import { ADDRESSES, FAMILIES, familyOf, parseAddress, parseAddresses } from "./addresses.js";
import { allowancesOf } from "./allowances.js";
import { ALL, type Diagram } from "./diagram.js";
import { splitList } from "./fields.js";
import { hullOf, mayOverlap } from "./hull.js";
import { contains, gaps, type Interval } from "./intervals.js";
import { readMatch, remoteSide, type Match, type Side } from "./match.js";
import { BRIDGE_PATHS, OVN_PATHS } from "./notes.js";
import { EXTERNAL, INTERNAL, type Space } from "./space.js";
import { entryOf, type Entry, type Ranking, type Tier } from "./tiers.js";
import type { Policy } from "./types.js";

export class Surroundings {
  readonly notes: string[] = [];
  /** The addresses on the network that instances can have. */
  readonly instances: Interval[];
  /** To be given to the space, beside the tiers. */
  readonly matches: Match[];
  private readonly remote: Side;
  private readonly gateways: Interval[] = [];
  private readonly subnets: Interval[] = [];
  private readonly inside: Match;
  private readonly outside: Match;

  constructor(
    private readonly policy: Policy,
    private readonly asked: Match,
  ) {
    for (const text of policy.addresses ?? []) {
      const [gateway, subnet] = [parseAddress(text.split("/")[0] ?? ""), parseAddresses(text)];
      if (gateway === undefined || !subnet) continue;
      this.gateways.push({ first: gateway, last: gateway });
      this.subnets.push(subnet);
    }
    this.remote = remoteSide(policy.direction);
    this.instances = this.subnets.flatMap((subnet) =>
      gaps([...this.gateways, { first: subnet.first, last: subnet.first }], subnet),
    );
    const known = FAMILIES.filter((family) => this.subnets.some(({ first }) => familyOf(first) === family));
    const elsewhere = known.flatMap((family) => gaps(this.subnets, ADDRESSES[family]));
    this.inside = { selectors: [], [this.remote]: this.instances };
    this.outside = { selectors: [], [this.remote]: elsewhere };
    this.matches = [this.inside, this.outside];
  }

  /** The rules and the default, with the paths and allowances in their places. */
  tiers({ rules, fallback }: Ranking): Tier[] {
    if (this.policy.acls.length === 0) return [fallback];
    const passing: Tier = { action: "allow", entries: [...this.neighbours(), ...this.allowances()] };
    return this.policy.kind === "ovn" ? [...rules, passing, fallback] : [passing, ...rules, fallback];
  }

  /** The memberships that can be: an ACL's name reaches only NICs of this network, whose addresses are its own. */
  possible(space: Space, notIn: readonly string[]): Diagram {
    const { sets } = space;
    if (space.selectors.length === 0) return ALL;
    const named = space.selectors.filter(({ kind, field }) => kind === "acl" && field === this.remote);
    const [internal, external] = [INTERNAL, EXTERNAL].map((name) =>
      space.membersOf([{ kind: "network", name, field: this.remote }]),
    ) as [Diagram, Diagram];
    const impossible = sets.union([
      sets.and(external, space.membersOf(named)),
      sets.and(external, space.setOf(this.inside)),
      sets.and(internal, space.setOf(this.outside)),
      space.membersOf(named.filter(({ name }) => notIn.includes(name))),
    ]);
    return sets.minus(ALL, impossible);
  }

  /** The remote addresses of the question that lie wholly on the network. */
  private namedOnNetwork(): Interval[] {
    return (this.asked[this.remote] ?? []).filter((item) => this.subnets.some((subnet) => contains(subnet, item)));
  }

  private neighbours(): Entry[] {
    const { kind } = this.policy;
    const addresses = this.namedOnNetwork().flatMap((item) => gaps(this.gateways, item));
    const selectors = this.asked.selectors.filter(({ kind, name }) => kind === "acl" || name === INTERNAL);
    const areNeighbours = addresses.length + selectors.length > 0;
    if (kind === "ovn" && areNeighbours) this.notes.push(OVN_PATHS);
    if (kind !== "bridge") return [];
    if (!areNeighbours) {
      if (this.subnets.length === 0 || mayOverlap(hullOf(this.asked), hullOf(this.inside)))
        this.notes.push(BRIDGE_PATHS);
      return [];
    }
    const reason = "traffic between instances on the same bridge is not filtered";
    return [entryOf({ selectors, [this.remote]: addresses }, { kind: "unfiltered", reason })];
  }

  /**
   * An allowance decides when the question aims at it, by its port or type or by an address on the network. A broader
   * question gets a note: it would otherwise always come out as "some is allowed", whatever the rules.
   */
  private allowances(): Entry[] {
    const { asked, remote } = this;
    const askedHull = hullOf(asked);
    const isAimed = asked.destination_port ?? asked.icmp_type ?? this.namedOnNetwork()[0];
    const entries: Entry[] = [];
    const passedOver = new Set<string>();
    for (const { reason, packets, gateway, remote: fixed } of allowancesOf(this.policy)) {
      const service = readMatch(packets).match;
      if (!mayOverlap(hullOf(service), askedHull)) continue;
      const addresses = [
        ...(gateway ? this.gateways : []),
        ...splitList(fixed).flatMap((s) => parseAddresses(s) ?? []),
      ];
      const entry = entryOf({ ...service, [remote]: addresses }, { kind: "allowance", reason });
      const isPlaced = gateway && this.gateways.length > 0;
      if (isAimed) entries.push(entry);
      if (!isPlaced || (!isAimed && mayOverlap(entry.hull, askedHull))) passedOver.add(reason);
    }
    if (passedOver.size > 0) {
      this.notes.push(`Built-in allowances may let some of these packets pass: ${listWords([...passedOver])}.`);
    }
    return entries;
  }
}
