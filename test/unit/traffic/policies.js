/** Short ways to write rules and policies. */

const rule =
  (action) =>
  (service = "", fields = {}) => {
    const [protocol, destination_port] = service.split(" ");
    return { action, ...(protocol && { protocol }), ...(destination_port && { destination_port }), ...fields };
  };

/** `allow("tcp 80,443", { source })`. */
export const [allow, reject, drop] = ["allow", "reject", "drop"].map(rule);

/** One ACL, `web`, on a bridge's ingress; without `rules`, none. */
export function policy(rules, options = {}) {
  return { kind: "bridge", direction: "ingress", acls: rules ? [{ name: "web", rules }] : [], ...options };
}
