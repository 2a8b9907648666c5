import type { Rule } from "../rule.js";
import { icmpNumbers } from "./acls.js";
import { bridgeAddresses, bridgeSubnets, deletedInterfaces, endangeredInterfaces } from "./bridges.js";
import { externalRoutes, externalSubnets, strandedBehindUplink, uplinksInUse } from "./external.js";
import { idleSettings } from "./idle.js";
import { listenerTargets } from "./listeners.js";
import { namesakeBridges } from "./namesakes.js";
import { nicAddresses, routesOfRunningNics, strandedNics } from "./nics.js";
import { ownKeys } from "./own-keys.js";
import { networkAccess, networkLimits, projectKeys, routesOfProjects, zoneNames } from "./projects.js";
import { tunnels } from "./tunnels.js";
import { routerAddresses } from "./uplinks.js";

export const NETWORK_RULES: readonly Rule[] = [
  ...[networkAccess, networkLimits, projectKeys, zoneNames],
  ...[ownKeys, tunnels, bridgeAddresses, deletedInterfaces],
  ...[externalSubnets, routerAddresses, uplinksInUse, listenerTargets],
  ...[nicAddresses, routesOfRunningNics, externalRoutes],
  ...[strandedNics, strandedBehindUplink, icmpNumbers],
  ...[bridgeSubnets, endangeredInterfaces, routesOfProjects, idleSettings],
  namesakeBridges,
];
