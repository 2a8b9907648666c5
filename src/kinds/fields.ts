/** The fields of an object. A field's role decides which requests carry it, and whether it is exported. */
import { asConfig, asConfigs, asLocation, asName, asText, asTexts, type Raw } from "./decode.js";

type Role = "name" | "place" | "editable" | "fixed" | "reported" | "reportedLater" | "memberConfig";

export interface Field<Value = unknown, Own extends Role = Role> {
  role: Own;
  decode(raw: Raw): Value;
  /** The API's name for it, if that is not ours. */
  apiName?: string;
  /** Its passwords are masked from the moment that they are read, wherever they turn up. */
  holdsSecrets?: true;
}

const withRole =
  <Own extends Role>(role: Own) =>
  <Value>(decode: (raw: Raw) => Value): Field<Value, Own> => ({ role, decode });

/** It is sent when the object is created, and whenever it changes. */
export const editable = withRole("editable");

/** It is sent when the object is created, and cannot change. */
export const fixed = withRole("fixed");

/** The server tells it, and it is never sent. */
export const reported = withRole("reported");

/** The server tells it once the object exists, so an object that is only planned lacks it. */
export const reportedLater = withRole("reportedLater");

/** It names the list that holds the object, so it comes from the request's path and not from the reply. */
export const place = withRole("place")(asText);

export const name = withRole("name")(asName);
export const description = editable(asText);
export const config = editable(asConfig);
export const named = { name, description, config };

/** The cluster member that holds it. It is empty on a single server and on a remote pool. */
export const location = reported(asLocation);

/** URLs as the server listed them when it was read. `usersOf` gives the answer for a planned state. */
export const usedBy = reportedLater(asTexts);

/** Only facts have it, and only from a server that keeps no times: it tells the object from another of its name. */
export const identity = reportedLater((raw) => asText(raw) || undefined);

/** Pools and networks exist on every member of a cluster, which creates them in two phases. */
export const clusterWide = {
  status: reported(asText),
  locations: reported((raw) => asTexts(raw).filter(asLocation).sort()),
};

/** The keys that each member has for itself. They are read and written member by member, so one that is down is missing. */
export const memberConfig = withRole("memberConfig")((raw) => (raw ? asConfigs(raw) : undefined));

/** Snapshots and backups are listed as `volume/name`. */
export const nameInVolume = { ...name, decode: (raw: Raw) => asName(raw).replace(/^.*\//s, "") };

export type Fields = Record<string, Field> & { name: Field<string> };

/** The names of the fields that have one of the roles. */
export type FieldsWith<F, Own extends Role> = { [N in keyof F]: F[N] extends { role: Own } ? N : never }[keyof F];

type Values<F> = { [N in keyof F]: F[N] extends Field<infer Value> ? Value : never };
type Optional<F> = FieldsWith<F, "reportedLater" | "memberConfig">;

/** The object that the fields describe: plain data, in the API's own field names. */
export type ObjectWith<F> = Omit<Values<F>, Optional<F>> & Partial<Pick<Values<F>, Optional<F>>>;
