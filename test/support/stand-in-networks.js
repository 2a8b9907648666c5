/** What the stand-in makes of a network's forwards, load balancers and peerings. */
import { Refusal } from "./stand-in-replies.js";
import { folderOf, nameIn } from "./stand-in-store.js";

const tidy = (ports = "") => ports.replaceAll(/\s/g, "");

/** A list of backends that is empty is left out, and so is a pool that is not named. */
function balancerPort({ description = "", protocol, listen_port, target_backend = [], target_pool }) {
  if (target_backend.length > 0 === Boolean(target_pool))
    throw new Refusal(400, "A port needs either backends or a pool");
  const target = target_pool ? { target_pool } : { target_backend };
  return { description, protocol, listen_port: tidy(listen_port), ...target };
}

const filledIn = (entry) => ({ description: "", ...entry, target_port: tidy(entry.target_port) });
const forwardPort = (port) => ({ ...filledIn(port), listen_port: tidy(port.listen_port) });

/** Any other object is stored as it is. */
export function storedListener(kind, object) {
  const { ports = [], backends = [] } = object;
  if (kind === "forward") return { ...object, ports: ports.map(forwardPort) };
  return kind === "balancer" ? { ...object, ports: ports.map(balancerPort), backends: backends.map(filledIn) } : object;
}

function otherSideOf(store, ref) {
  const networkOf = ({ path }) => nameIn(folderOf(folderOf(path)));
  const names = (peer, side) => peer.target_project === side.project && peer.target_network === networkOf(side);
  return store.all("peer").find((other) => names(store.get(ref), other) && names(other.object, ref))?.object;
}

export function pair(store, ref) {
  const peer = store.get(ref);
  peer.target_project ||= ref.project;
  const other = otherSideOf(store, ref);
  if (other) peer.status = other.status = "Created";
}

export function unpair(store, ref) {
  const other = otherSideOf(store, ref);
  if (other) Object.assign(other, { status: "Errored", target_project: "", target_network: "" });
}
