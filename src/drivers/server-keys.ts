/** The keys of the server itself, from LXD 5.0 to 6.9 and Incus 6.0 to 7.3. */
import { isTrue } from "../support/booleans.js";
import { isSecretSetting } from "../support/secrets.js";
import { availableOnly, type ConfigKey, type ConfigKeys, findKey, plain } from "./keys.js";
import { listenAddress } from "./listen-address.js";
import { architecture, macPattern } from "./project-values.js";
import {
  type Availability,
  hasExtension,
  isAtLeast,
  isSince,
  onlyIncus,
  onlyLxd,
  type ServerRelease,
  withExtension,
} from "./server.js";
import { expiry, int64 } from "./storage/values.js";
import { address, bool, integer, listOf, oneOf, secret, text, url, type ValueType } from "./values.js";

/** An offline host without a flavour has every key. */
function on(servers: string, has: (server: ServerRelease) => boolean): Availability {
  return { on: (server) => server.flavour === "offline" || has(server), fix: `It needs ${servers}.` };
}

const lxdSince = (release: string) => on(`LXD ${release} or later`, (server) => isAtLeast(server, "lxd", release));
const isLxdBefore = (server: ServerRelease, release: string) =>
  server.flavour === "lxd" && !isAtLeast(server, "lxd", release);
const lxdBefore = (release: string) => on(`LXD before ${release}`, (server) => isLxdBefore(server, release));
const incusSince = (backport: string, release = backport) =>
  on(`Incus ${backport === release ? release : `${backport} or ${release},`} or later`, (server) =>
    isSince(server, "incus", backport, release),
  );
const newer = (extension: string) => withExtension(extension, "LXD 5.21 or later, or Incus");

const wholeNumber = (expected: string, fits: (value: number) => boolean): ValueType => ({
  expected,
  accepts: (value) => int64.accepts(value) && fits(Number(value)),
});

const volumeName: ValueType = { expected: "POOL/VOLUME", accepts: (value) => /^[^/]+\/[^/]+$/.test(value) };
const LOG_LEVELS = oneOf("trace", "debug", "info", "warn", "warning", "error", "fatal", "panic");
const logLevel: ValueType = { ...LOG_LEVELS, accepts: (value) => LOG_LEVELS.accepts(value.toLowerCase()) };
const authorizer = oneOf("allow", "deny", "openfga", "scriptlet");

/** The server stores `yes` as `true`. */
const flag = (byDefault: boolean): ConfigKey => ({
  type: bool,
  default: String(byDefault),
  spell: (value) => String(isTrue(value)),
});
const number = (byDefault: number, type = int64) => ({
  type,
  default: String(byDefault),
});
const listener: ConfigKey = { type: listenAddress({ allowsWildcard: true }), member: true };
const volume: ConfigKey = { type: volumeName, member: true };

const CORE: ConfigKeys = {
  "core.https_address": listener,
  "core.bgp_address": listener,
  "core.debug_address": listener,
  "core.dns_address": listener,
  "core.metrics_address": listener,
  "core.storage_buckets_address": {
    ...listener,
    only: withExtension("storage_buckets_local", "LXD 5.6 to 6.7, or Incus"),
  },
  "core.bgp_routerid": { type: address(4), member: true },
  "core.bgp_asn": number(0, integer(0, 4294967294)),
  "core.syslog_socket": { ...flag(false), member: true, only: newer("syslog_socket") },
  ...plain(text, "core.https_allowed_headers", "core.https_allowed_methods", "core.https_allowed_origin"),
  "core.https_allowed_credentials": flag(false),
  "core.https_allowed_websocket_origin": { type: text, only: incusSince("7.0.1", "7.2") },
  ...plain(text, "core.https_trusted_proxy", "core.proxy_ignore_hosts"),
  // A proxy's address may hold a password.
  ...plain(secret, "core.proxy_http", "core.proxy_https"),
  "core.metrics_authentication": flag(true),
  "core.remote_token_expiry": {
    type: expiry,
    default: (_, server) => (isSince(server, "lxd", "5.21.5", "6.7") ? "15d" : ""),
  },
  "core.shutdown_action": { type: oneOf("shutdown", "evacuate"), default: "shutdown", only: incusSince("7.0") },
  "core.shutdown_timeout": number(5),
  "core.trust_ca_certificates": flag(false),
  "core.trust_password": {
    type: secret,
    only: { ...lxdBefore("6.1"), fix: "Only LXD before 6.1 has it. Trust a client with the certificate module." },
  },
  "core.auth_secret_expiry": { type: expiry, default: "1m", only: lxdSince("6.6") },
  "volatile.uuid": { type: text, fixed: true, only: lxdSince("6.6") },
};

const CLUSTER: ConfigKeys = {
  "cluster.https_address": { type: listenAddress({ allowsWildcard: false }), member: true },
  "cluster.healing_threshold": { ...number(0), only: newer("cluster_healing") },
  "cluster.images_minimal_replica": number(
    3,
    wholeNumber("1 or more, or -1 for every member", (count) => count > 0 || count === -1),
  ),
  "cluster.join_token_expiry": { type: expiry, default: "3H" },
  "cluster.max_standby": number(2, integer(0, 5)),
  "cluster.max_voters": number(
    3,
    wholeNumber("an odd number from 3", (count) => count >= 3 && count % 2 === 1),
  ),
  "cluster.offline_threshold": number(
    20,
    wholeNumber("more than 10 seconds", (seconds) => seconds > 10),
  ),
  ...availableOnly(incusSince("6.0.3", "6.7"), {
    "cluster.rebalance.batch": number(1),
    "cluster.rebalance.cooldown": { type: expiry, default: "6H" },
    "cluster.rebalance.interval": number(0),
    "cluster.rebalance.threshold": number(20, integer(10, 100)),
  }),
};

const STORAGE_AND_INSTANCES: ConfigKeys = {
  "backups.compression_algorithm": { type: text, default: "gzip" },
  "images.auto_update_cached": flag(true),
  "images.auto_update_interval": number(6),
  "images.compression_algorithm": { type: text, default: "gzip" },
  "images.default_architecture": { type: architecture },
  "images.remote_cache_expiry": number(10),
  "storage.backups_volume": volume,
  "storage.images_volume": volume,
  "storage.logs_volume": { ...volume, only: incusSince("6.0.6", "6.22") },
  ...availableOnly(withExtension("daemon_storage_per_project", "a newer LXD"), {
    "storage.project.*.backups_volume": volume,
    "storage.project.*.images_volume": volume,
  }),
  ...availableOnly(
    on("Incus 6.11 or later", (server) => isAtLeast(server, "incus", "6.11")),
    {
      ...plain(text, "storage.linstor.controller_connection", "storage.linstor.ca_cert", "storage.linstor.client_cert"),
      "storage.linstor.client_key": { type: secret },
      "storage.linstor.satellite.name": { type: text, member: true },
    },
  ),
  "instances.lxcfs.per_instance": { ...flag(false), only: incusSince("6.0.2", "6.4") },
  "instances.migration.stateful": { ...flag(false), only: lxdSince("5.21") },
  "instances.nic.host_name": { type: oneOf("random", "mac"), only: newer("instances_nic_host_name") },
  "instances.placement.scriptlet": {
    type: text,
    only: on(
      "LXD 5.21 to 6.5, or Incus",
      (server) => hasExtension(server, "instances_placement_scriptlet") && !isAtLeast(server, "lxd", "6.6"),
    ),
  },
  "instances.tpm.platform_cert": { type: text, only: incusSince("7.0.1") },
  "instances.tpm.platform_key": { type: secret, only: incusSince("7.0.1") },
};

function defaultOvnConnection(_: string, server: ServerRelease): string {
  if (isAtLeast(server, "lxd", "6.8")) return "";
  return `unix:${isSince(server, "incus", "6.0.2", "6.5") ? "" : "/var"}/run/ovn/ovnnb_db.sock`;
}

const NETWORK: ConfigKeys = {
  "network.hwaddr_pattern": { type: macPattern, default: "10:66:6a:xx:xx:xx", only: incusSince("6.0.6", "6.18") },
  "network.ovn.integration_bridge": { type: text, default: "br-int" },
  "network.ovn.northbound_connection": { type: text, default: defaultOvnConnection },
  ...availableOnly(newer("ovn_ssl_config"), {
    ...plain(text, "network.ovn.ca_cert", "network.ovn.client_cert"),
    "network.ovn.client_key": { type: secret },
  }),
  "network.ovs.connection": {
    type: text,
    default: "unix:/run/openvswitch/db.sock",
    member: true,
    only: incusSince("6.0.2", "6.5"),
  },
  ...availableOnly(lxdBefore("6.8"), {
    "maas.api.key": { type: secret },
    "maas.api.url": { type: text },
    "maas.machine": { type: text, member: true },
  }),
};

const ACME: ConfigKeys = {
  ...availableOnly(newer("acme"), {
    ...plain(text, "acme.domain", "acme.email"),
    "acme.agree_tos": flag(false),
    "acme.ca_url": {
      type: url,
      default: (_, server) =>
        isSince(server, "incus", "6.0.4", "6.11") ? "https://acme-v02.api.letsencrypt.org/directory" : "",
    },
  }),
  ...availableOnly(incusSince("6.0.4", "6.10"), {
    ...plain(text, "acme.provider", "acme.provider.resolvers"),
    "acme.challenge": { type: oneOf("HTTP-01", "DNS-01"), default: "HTTP-01" },
    "acme.provider.environment": { type: secret },
  }),
  "acme.http.port": { type: listener.type, default: ":80", only: incusSince("6.0.4", "6.11") },
  "acme.eab.kid": { type: text, only: incusSince("7.0.2", "7.3") },
  "acme.eab.hmac": { type: secret, only: incusSince("7.0.2", "7.3") },
};

export const hasLoggingTargets = (server: ServerRelease) => hasExtension(server, "server_logging");

const LOGGING: ConfigKeys = {
  ...availableOnly(
    {
      on: (server) => server.flavour === "offline" || (hasExtension(server, "loki") && !hasLoggingTargets(server)),
      fix: "It needs LXD 5.21 or later, or an early Incus 6. Later ones have logging.NAME.* in its place.",
    },
    {
      ...plain(text, "loki.api.ca_cert", "loki.api.url", "loki.auth.username", "loki.instance", "loki.labels"),
      "loki.auth.password": { type: secret },
      "loki.loglevel": { type: logLevel, default: "info" },
      "loki.types": {
        type: listOf(oneOf("lifecycle", "logging", "ovn", "security", "network-acl")),
        default: "lifecycle,logging",
        valuesOnly: [/ovn|security/, { ...onlyLxd, fix: "Only LXD has those events." }],
      },
    },
  ),
  ...availableOnly(withExtension("server_logging", "Incus 7"), {
    ...plain(text, ...["address", "ca_cert", "instance", "labels", "username"].map((key) => `logging.*.target.${key}`)),
    ...plain(text, "logging.*.lifecycle.projects", "logging.*.lifecycle.types"),
    "logging.*.logging.level": { type: logLevel, default: "info" },
    "logging.*.target.facility": { type: text, default: "daemon" },
    "logging.*.target.password": { type: secret },
    "logging.*.target.retry": number(3),
    "logging.*.target.type": { type: oneOf("loki", "syslog", "webhook") },
    "logging.*.types": { type: listOf(oneOf("lifecycle", "logging", "network-acl")), default: "lifecycle,logging" },
  }),
};

const hasAuthorizationKeys = (server: ServerRelease) => isSince(server, "incus", "7.0.2", "7.3");

const ACCESS: ConfigKeys = {
  ...availableOnly(newer("oidc"), plain(text, "oidc.audience", "oidc.client.id", "oidc.issuer")),
  "oidc.claim": { type: text, only: onlyIncus },
  "oidc.client.secret": {
    type: secret,
    only: on("LXD 5.21.4 or 6.5, or later", (server) => isSince(server, "lxd", "5.21.4", "6.5")),
  },
  "oidc.device.client.id": { type: text, only: lxdSince("6.9") },
  "oidc.groups.claim": { type: text, only: lxdSince("5.21") },
  "oidc.scopes": {
    type: text,
    default: (_, { flavour }) =>
      flavour === "incus" ? "openid, offline_access" : "openid email offline_access profile",
    only: withExtension("oidc_scopes", "LXD 5.21.4 or later, or Incus 6.0.2 or later"),
  },
  "oidc.session.expiry": { type: expiry, default: "1w", only: lxdSince("6.6") },
  "authorization.scriptlet": { type: text, only: incusSince("6.0.3", "6.8") },
  ...availableOnly(incusSince("7.0.2", "7.3"), {
    ...plain(authorizer, ...["default", "oidc", "tls", "unix"].map((client) => `authorization.client.${client}`)),
    "authorization.client.tls-restricted": { type: oneOf("allow", "deny", "tls", "openfga", "scriptlet") },
    ...plain(text, "authorization.openfga.api.url", "authorization.openfga.store.id"),
    "authorization.openfga.api.token": { type: secret },
    "authorization.openfga.tls.identifier": { type: oneOf("name", "fingerprint"), default: "name" },
  }),
  ...availableOnly(
    {
      on: (server) => server.flavour !== "lxd" && !hasAuthorizationKeys(server),
      fix: "Only Incus has it, and calls it authorization.openfga.* from 7.0.2 and 7.3.",
    },
    { ...plain(text, "openfga.api.url", "openfga.store.id"), "openfga.api.token": { type: secret } },
  ),
  ...availableOnly(lxdBefore("5.21"), {
    ...plain(text, "candid.api.url", "candid.domains", "rbac.agent.public_key", "rbac.agent.url"),
    ...plain(text, "rbac.agent.username", "rbac.api.url"),
    ...plain(secret, "candid.api.key", "rbac.agent.private_key", "rbac.api.key"),
    "candid.expiry": number(3600),
    "rbac.api.expiry": number(3600),
    "rbac.expiry": number(3600),
  }),
};

export const SERVER_KEYS: ConfigKeys = {
  ...CORE,
  ...CLUSTER,
  ...STORAGE_AND_INSTANCES,
  ...NETWORK,
  ...ACME,
  ...LOGGING,
  ...ACCESS,
};

/** Whether each member of a cluster has its own value. Nothing for a key that lxplay does not know. */
export function isMemberKey(key: string): boolean | undefined {
  const about = findKey(SERVER_KEYS, key);
  return about && about.member === true;
}

export const isVolumeKey = (key: string) => /^storage\..*_volume$/.test(key);

/** The server tells only whether it is set. */
export function isWriteOnly(key: string, server: ServerRelease): boolean {
  return key === "core.trust_password" || (key === "loki.auth.password" && isLxdBefore(server, "6.1"));
}

/** Whether it is a proxy with a password in its address, written so that its shape alone does not tell. */
export const holdsLogin = (key: string, value: string) =>
  key.startsWith("core.proxy_http") && /:[^/]*@/.test(value) && !isSecretSetting(key, value);
