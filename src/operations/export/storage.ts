import { BUCKET_KEYS, defaultFeatures, findKey, inheritedBucketConfig, inheritedConfig } from "../../drivers/index.js";
import { FACTS } from "../../state/facts.js";
import type { Bucket, Volume } from "../../kinds/index.js";
import type { State } from "../../state/state.js";
import { splitDescription } from "../../resources/storage/iso-mark.js";
import { type Declarer, Expression, type Fields, type Section, tidy } from "./draft.js";

export function projectSection(state: State, declarer: Declarer): Section {
  const tasks = FACTS.projects(state).flatMap((project) => {
    const { name, description, config } = project;
    if (name !== "default") {
      return {
        project: tidy({
          name,
          description,
          ...declarer.configFields("project", "", project, defaultFeatures(state.server)),
        }),
      };
    }
    // The default project is always there, and its features are fixed.
    const own = Object.fromEntries(Object.entries(config).filter(([key]) => !key.startsWith("features.")));
    const fields = tidy(declarer.configFields("project", "", { name, config: own }));
    return fields.config ? { project: { name, ...fields } } : [];
  });
  return { title: "Projects", tasks };
}

function isoTask({ pool, name, project, location, description: stored }: Volume, declarer: Declarer): Fields {
  const { text: description, mark } = splitDescription(stored);
  const src = declarer.variable(["iso", name, "src"], `the file of the ISO ${name}; without it, its task is skipped`);
  const checksum = mark.sha256 && /^[0-9a-f]{64}$/.test(mark.sha256) ? `sha256:${mark.sha256}` : undefined;
  return {
    iso: tidy({ pool, name, project, target: location, description, src: new Expression(`{{ ${src} }}`), checksum }),
    when: new Expression(`${src} is defined`),
  };
}

function volumeTask(volume: Volume, state: State, declarer: Declarer): Fields {
  const { pool: poolName, name, project, location, description, content_type: type } = volume;
  const pool = state.get("pool", { name: poolName });
  const config = declarer.configFields(
    "volume",
    pool?.driver ?? "",
    volume,
    pool && inheritedConfig(pool, type, volume.config),
  );
  const contentType = type === "filesystem" ? undefined : type;
  return {
    volume: tidy({
      pool: poolName,
      name,
      project,
      target: location,
      content_type: contentType,
      description,
      ...config,
    }),
  };
}

function bucketTask(bucket: Bucket, state: State, declarer: Declarer): Fields {
  const { pool: poolName, name, project, location, description } = bucket;
  const pool = state.get("pool", { name: poolName });
  const inherited = pool ? inheritedBucketConfig(pool) : {};
  const declared = Object.entries(bucket.config).filter(
    ([key, value]) => findKey(BUCKET_KEYS, key) ?? !(key.startsWith("volatile.") || inherited[key] === value),
  );
  const keys = state.list("bucket_key", { ...bucket, bucket: name }).map((key) => ({ name: key.name, role: key.role }));
  return {
    bucket: tidy({
      pool: poolName,
      name,
      project,
      target: location,
      description,
      config: declarer.masked(Object.fromEntries(declared), ["bucket", name]),
      allow_unknown_keys: declared.map(([key]) => key).filter((key) => !findKey(BUCKET_KEYS, key)),
      keys,
    }),
  };
}

export function storageSections(state: State, declarer: Declarer): Section[] {
  const pools = FACTS.pools(state).map((pool) => {
    const { name, driver, description } = pool;
    return { pool: tidy({ name, driver, description, ...declarer.configFields("pool", driver, pool) }) };
  });
  const volumes = FACTS.volumes(state);
  const isIso = (volume: Volume) => volume.content_type === "iso";
  const buckets = FACTS.buckets(state).map((bucket) => bucketTask(bucket, state, declarer));
  return [
    { title: "Pools", tasks: pools },
    {
      title: "Volumes",
      tasks: volumes.filter((volume) => !isIso(volume)).map((volume) => volumeTask(volume, state, declarer)),
    },
    { title: "ISOs", tasks: volumes.filter(isIso).map((volume) => isoTask(volume, declarer)) },
    { title: "Buckets", tasks: buckets },
  ];
}
