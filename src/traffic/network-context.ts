/** What a verdict takes from the network around the rules: who is on it, and what passes unasked. */
import { listWords } from "../support/words.js";
import { ADDRESSES, FAMILIES, familyOf, parseAddress, parseAddresses, subnetOf, type Family } from "./addresses.js";
import { allowancesOf } from "./allowances.js";
import { ALL, type Diagram } from "./diagram.js";
import { parseList } from "./fields.js";
import { hullOf, mayOverlap } from "./hull.js";
import { clip, contains, gaps, type Interval } from "./intervals.js";
import { localSide, readMatch, remoteSide, type Match, type Side } from "./match.js";
import { BRIDGE_PATHS, OVN_PATHS } from "./notes.js";
import { EXTERNAL, INTERNAL, type Space } from "./space.js";
import { entryOf, type TierEntry, type Ranking, type Tier } from "./tiers.js";
import type { Policy } from "./types.js";

/** Where the server puts a network whose address is `auto`, and where most others are. */
const PRIVATE = "10.0.0.0/8,172.16.0.0/12,192.168.0.0/16,fc00::/7";

export class NetworkContext {
  readonly notes: string[] = [];
  /** The addresses on the network that instances can have. */
  readonly instances: Interval[];
  /** To be given to the space, beside the tiers. */
  readonly matches: Match[];
  private readonly remote: Side;
  private readonly gateways: Interval[] = [];
  private readonly subnets: Interval[] = [];
  /** Those whose subnet is known. */
  private readonly families: Family[];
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
    this.families = FAMILIES.filter((family) => this.subnets.some(({ first }) => familyOf(first) === family));
    const bounds = [...this.subnets, ...parseList(policy.unchosen?.join())];
    const bounded = FAMILIES.filter((family) => bounds.some(({ first }) => familyOf(first) === family));
    const elsewhere = bounded.flatMap((family) => gaps(bounds, ADDRESSES[family]));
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
  possible(space: Space): Diagram {
    const { sets } = space;
    if (space.selectors.length === 0) return ALL;
    const named = space.selectors.filter(({ kind, field }) => kind === "acl" && field === this.remote);
    const internal = space.membersOf([{ kind: "network", name: INTERNAL, field: this.remote }]);
    const external = sets.minus(ALL, internal);
    const impossible = sets.union([
      sets.and(external, space.membersOf(named)),
      sets.and(external, space.setOf(this.inside)),
      sets.and(internal, space.setOf(this.outside)),
    ]);
    return sets.minus(ALL, impossible);
  }

  /** The remote addresses of the question that lie wholly on the network. */
  private namedOnNetwork(): Interval[] {
    return (this.asked[this.remote] ?? []).filter((item) => this.subnets.some((subnet) => contains(subnet, item)));
  }

  /** Whether the question's remote end can have one of these addresses. */
  private reaches(addresses: readonly Interval[]): boolean {
    const named = this.asked[this.remote];
    if (!named || this.asked.selectors.some(({ name }) => name !== EXTERNAL)) return addresses.length > 0;
    return named.some((item) => clip(addresses, item).length > 0);
  }

  /** Where the network may be in the families whose subnet is not known. */
  private unplaced(): Interval[] {
    return parseList(PRIVATE).filter(({ first }) => !this.families.includes(familyOf(first)));
  }

  /** Set if the two ends look like neighbours on a bridge whose subnet is not known: no block can be promised then. */
  doubt(): string | undefined {
    const { kind, direction, acls } = this.policy;
    const nearby = (this.asked[localSide(direction)] ?? [])
      .filter(({ first }) => !this.families.includes(familyOf(first)))
      .map(({ first }) => subnetOf(first, familyOf(first) === 4 ? 24 : 64));
    const areClose = this.asked[this.remote]?.some((item) => nearby.some((subnet) => contains(subnet, item)));
    if (kind !== "bridge" || acls.length === 0 || !areClose) return undefined;
    return "the bridge's subnet is not known, and if both ends are on it, that path is not filtered";
  }

  private neighbours(): TierEntry[] {
    const { kind } = this.policy;
    const addresses = this.namedOnNetwork().flatMap((item) => gaps(this.gateways, item));
    const selectors = this.asked.selectors.filter(({ kind, name }) => kind === "acl" || name === INTERNAL);
    const areNeighbours = addresses.length + selectors.length > 0;
    if (kind === "ovn" && areNeighbours) this.notes.push(OVN_PATHS);
    if (kind !== "bridge") return [];
    if (!areNeighbours) {
      if (this.reaches([...this.instances, ...this.unplaced()])) this.notes.push(BRIDGE_PATHS);
      return [];
    }
    const reason = "traffic between instances on the same bridge is not filtered";
    return [entryOf({ selectors, [this.remote]: addresses }, { kind: "unfiltered", reason })];
  }

  /**
   * An allowance decides when the question aims at it, by its port or type or by an address on the network. A broader
   * question gets a note: it would otherwise always come out as "some is allowed", whatever the rules.
   */
  private allowances(): TierEntry[] {
    const { asked, remote } = this;
    const askedHull = hullOf(asked);
    const isAimed = asked.destination_port ?? asked.icmp_type ?? this.namedOnNetwork()[0];
    const entries: TierEntry[] = [];
    const passedOver = new Set<string>();
    for (const { reason, packets, gateway, remote: fixed } of allowancesOf(this.policy)) {
      const service = readMatch(packets).match;
      if (!mayOverlap(hullOf(service), askedHull)) continue;
      const known = [...(gateway ? this.gateways : []), ...parseList(fixed)];
      const guessed = gateway ? this.unplaced() : parseList(PRIVATE);
      if (isAimed) entries.push(entryOf({ ...service, [remote]: known }, { kind: "allowance", reason }));
      if (this.reaches(isAimed ? guessed : [...known, ...guessed])) passedOver.add(reason);
    }
    if (passedOver.size > 0) {
      this.notes.push(`Built-in allowances may let some of these packets pass: ${listWords([...passedOver])}.`);
    }
    return entries;
  }
}
