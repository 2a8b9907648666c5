import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { machine } from "node:os";
import { workspace } from "./cli.js";

export const fingerprintOf = (...files) => createHash("sha256").update(Buffer.concat(files)).digest("hex");

/** The same bytes for the same files. `flags` go to tar, such as `--gzip`. */
export function tarball(files, ...flags) {
  const fixed = ["--mtime=@0", "--owner=0", "--group=0", "--numeric-owner"];
  return execFileSync("tar", ["-c", ...fixed, ...flags, ...Object.keys(files)], { cwd: workspace(files) });
}

export const metadata = (text) => ({
  "metadata.yaml": `architecture: ${machine()}\ncreation_date: 1700000000\nproperties: { description: ${text} }\n`,
});

/** An image in one file, from which a container can be created but not started. `text` tells it from others. */
export const unifiedImage = (text, ...flags) => tarball({ ...metadata(text), "rootfs/etc/issue": text }, ...flags);

export const splitImage = (text) => [tarball(metadata(text), "--gzip"), tarball({ "etc/issue": text }, "--gzip")];

/** The files of a simplestreams server that has one split image under these aliases. */
export function simplestreamsFiles(aliases, [meta, rootfs]) {
  const item = (ftype, path, bytes) => ({ ftype, path, size: bytes.length, sha256: fingerprintOf(bytes) });
  const combined = { combined_rootxz_sha256: fingerprintOf(meta, rootfs) };
  const items = {
    "lxd.tar.xz": { ...item("lxd.tar.xz", "images/meta", meta), ...combined },
    "incus.tar.xz": { ...item("incus.tar.xz", "images/meta", meta), ...combined },
    "root.tar.xz": item("root.tar.xz", "images/rootfs", rootfs),
  };
  const product = { aliases: aliases.join(), arch: machine(), os: "tiny", release: "1", release_title: "1" };
  const products = { tiny: { ...product, versions: { "20231114_22:13": { items } } } };
  const stream = { datatype: "image-downloads", format: "products:1.0" };
  const index = { images: { ...stream, path: "streams/v1/images.json", products: ["tiny"] } };
  return {
    "streams/v1/index.json": JSON.stringify({ format: "index:1.0", index }),
    "streams/v1/images.json": JSON.stringify({ ...stream, content_id: "images", products }),
    "images/meta": meta,
    "images/rootfs": rootfs,
  };
}
