import { type Availability, withExtension } from "../server.js";
import { absolutePath, bool, text, url } from "../values.js";
import { defineDriver } from "./common.js";

const withInlineCertificate = withExtension("storage_cephobject_endpoint_cert", "Incus 7");

const withoutInlineCertificate: Availability = {
  on: (server) => server.extensions === "all" || !withInlineCertificate.on(server),
  fix: "Give the certificate itself in cephobject.radosgw.endpoint_cert.",
};

export const cephobject = defineDriver({
  name: "cephobject",
  remote: true,
  contentTypes: [],
  buckets: "remote",
  poolKeys: {
    "cephobject.cluster_name": { type: text, default: "ceph", added: true },
    "cephobject.user.name": { type: text, default: "admin", added: true },
    "cephobject.radosgw.endpoint": { type: url, required: true },
    "cephobject.radosgw.endpoint_cert_file": { type: absolutePath, only: withoutInlineCertificate },
    "cephobject.radosgw.endpoint_cert": { type: text, only: withInlineCertificate },
    "cephobject.bucket.name_prefix": { type: text },
    "volatile.pool.pristine": { type: bool, added: true },
  },
  isPoolKeyFixed: (key, _, hasBuckets) => key === "cephobject.bucket.name_prefix" && hasBuckets(),
});
