import { describe, expect, test } from "vitest";
import { ApiError } from "../../../src/daemon/api.js";
import { NoAnswer } from "../../../src/daemon/http.js";
import { snapshot } from "../../../src/modules/snapshot/index.js";
import { findingsOf, planner } from "../../support/planner.js";

const NOW = new Date("2027-01-03T04:05:06.700Z");
const DB = { pool: "fast", volume: "db" };
const DAY_PATTERN = "{{ creation_date|date:'2006-01-02' }}";
const RESTORED = "user.lxplay.restored";

const mark = (name, time) => `[lxplay/1 snapshot=${name} taken=${time}]`;
const own = (name, day, more) => ({ name, description: mark(name, `${day}T00:00:00.000Z`), ...more });

function host({ driver = "dir", volume, snapshots = [], volumes = [], now = NOW, ...facts } = {}) {
  const { state, check } = planner(
    {
      pools: [
        { name: "fast", driver },
        { name: "slow", driver },
      ],
      volumes: [{ pool: "fast", name: "db", content_type: "filesystem", ...volume }, ...volumes],
      snapshots: snapshots.map((one) => ({ ...DB, ...one })),
      ...facts,
    },
    { now },
  );
  const run = (args, siblings) => check(snapshot, { ...DB, ...args }, siblings);
  const steps = (...args) =>
    run(...args).changes.map(({ action, before, after }) => `${action} ${(after ?? before).name}`);
  return { state, run, steps };
}

test.each([
  [{ name: "a", expiry: "never", keep: 2 }, []],
  [{ keep: 2 }, []],
  [{}, [/needs a name or a max_age/]],
  [{ keep: 2, expiry: "1d" }, [/needs a name or a max_age/]],
  [{ name: "a", max_age: "1d" }, [/exclude each other/]],
  [{ name: "a b" }, [/white space/]],
  [{ max_age: "24h", expiry: "0d" }, [/not a length of time/, /zero/]],
  [{ state: "restored", keep: 1 }, [/needs the name/, /keep cannot be used/]],
  [{ state: "absent", name: "a", force: true }, [/only for state: restored/]],
])("validates %j", (args, messages) => {
  const found = findingsOf(snapshot, { ...DB, ...args }).map(({ message }) => message);
  expect(found).toEqual(messages.map((message) => expect.stringMatching(message)));
});

describe("by name", () => {
  test("is taken once, with the volume's description and expiry", () => {
    const { run, steps } = host({ volume: { description: "Orders", config: { "snapshots.expiry": "1w" } } });
    expect(run({ name: "a" }).changes).toMatchObject([
      {
        id: "storage-pools/fast/volumes/custom/db/snapshots/a",
        after: { description: `Orders ${mark("a", NOW.toISOString())}`, expires_at: "2027-01-10T04:05:06Z" },
      },
    ]);
    expect(steps({ name: "a", expiry: "7d", description: "Orders" })).toEqual([]);
    expect(steps({ name: "a", state: "absent" })).toEqual(["delete a"]);
    expect(steps({ name: "a", state: "absent" })).toEqual([]);
  });

  test("what is shown does not hold the clock", () => {
    const tasks = [{ expiry: "2w" }, { expiry: "36H", description: "Kept" }, { state: "absent" }];
    const shownAt = (now) => {
      const { run } = host({ now });
      return tasks.flatMap((args) => run({ name: "a", ...args }).changes.map(snapshot.diff));
    };
    expect(shownAt(NOW)).toEqual(shownAt(new Date("2027-01-04T09:00:00.100Z")));
    expect(shownAt(NOW).map(({ before, after }) => [before?.expiry, after?.expiry])).toEqual([
      [undefined, "2w"],
      ["14d", "36H"],
      ["1d 12H", undefined],
    ]);
  });

  test("a new description keeps the mark and the expiry", () => {
    const before = own("a", "2027-01-01", { expires_at: "2027-02-01T00:00:00Z" });
    const [{ after }] = host({ snapshots: [before] }).run({ name: "a", description: "New" }).changes;
    expect(after).toMatchObject({ description: `New ${before.description}`, expires_at: before.expires_at });
  });

  test.each([
    ["from lxplay's time", own("a", "2027-01-01"), "1w", "2027-01-08T00:00:00Z"],
    ["from the server's time", { created_at: "2027-01-02T01:00:00.5+01:00" }, "1w", "2027-01-09T00:00:00Z"],
    ["from now where there is no time", {}, "1w", "2027-01-10T04:05:06Z"],
    ["not at all", { expires_at: "2027-05-01T00:00:00Z" }, "never", null],
  ])("an expiry counts %s", (_, existing, expiry, expected) => {
    const { run, steps } = host({ snapshots: [{ name: "a", ...existing }] });
    expect(run({ name: "a", expiry }).changes).toMatchObject([{ after: { expires_at: expected } }]);
    expect(steps({ name: "a", expiry })).toEqual([]);
  });

  test("warns of an expiry that has passed", () => {
    const { warnings } = host({ snapshots: [own("a", "2026-01-01")] }).run({ name: "a", expiry: "1d" });
    expect(warnings).toEqual([expect.stringContaining("will delete it")]);
  });

  test("is absent where its volume or pool is", () => {
    const { steps } = host();
    expect(steps({ name: "a", state: "absent", volume: "gone" })).toEqual([]);
    expect(steps({ name: "a", state: "absent", pool: "gone" })).toEqual([]);
  });
});

describe("max_age and keep", () => {
  test.each([
    ["there is none", [], ["create snap0"]],
    ["its own is young", [own("snap0", "2027-01-03")], []],
    ["its own is old", [own("snap4", "2027-01-02")], ["create snap5"]],
    ["the young one is someone else's", [{ name: "snap0", created_at: NOW.toISOString() }], ["create snap1"]],
    ["the young one has expired", [own("a", "2027-01-03", { expires_at: "2027-01-03T04:05:00Z" })], ["create snap0"]],
    ["the young one was renamed", [own("snap0", "2027-01-03", { name: "precious" })], ["create snap0"]],
  ])("when %s", (_, snapshots, expected) => {
    const { steps } = host({ snapshots });
    expect(steps({ max_age: "1d" })).toEqual(expected);
    expect(steps({ max_age: "1d" })).toEqual([]);
  });

  test("a mark that came from the volume's description does not count", () => {
    const inherited = own("snap0", "2027-01-03");
    const { steps } = host({ volume: { description: inherited.description }, snapshots: [inherited] });
    expect(steps({ max_age: "1d", keep: 1 })).toEqual(["create snap1"]);
    expect(steps({ max_age: "1d", keep: 1 })).toEqual([]);
  });

  test("prunes its own oldest, after taking the new one", () => {
    const { state, steps } = host({
      snapshots: [{ name: "theirs" }, own("b", "2027-01-01"), own("a", "2026-12-01"), own("c", "2027-01-02")],
    });
    expect(steps({ max_age: "1d", keep: 2 })).toEqual(["create snap0", "delete a", "delete b"]);
    expect(steps({ keep: 2 })).toEqual([]);
    const result = { name: "snap0", expires_at: null, snapshots: ["theirs", "c", "snap0"] };
    expect(snapshot.result({ ...DB, max_age: "1d" }, state)).toEqual(result);
  });

  test("never prunes what the task names", () => {
    const { steps } = host({ snapshots: [own("old", "2026-01-01")] });
    const items = ["a", "b"].map((name) => ({ ...DB, name, keep: 1 }));
    expect(items.flatMap((item) => steps(item, items))).toEqual(["create a", "delete old", "create b"]);
    expect(items.flatMap((item) => steps(item, items))).toEqual([]);
  });

  const scheduled = { "snapshots.schedule": "0 6 * * *", "snapshots.pattern": DAY_PATTERN };
  const unscheduled = { config: { "snapshots.pattern": DAY_PATTERN } };
  test.each([
    [
      "with a counter",
      { volume: { config: { ...scheduled, "snapshots.pattern": `${DAY_PATTERN}-%d` } } },
      "2027-01-03-0",
    ],
    ["with no schedule", { volume: unscheduled }, "2027-01-03"],
    ["when that name is taken", { volume: unscheduled, snapshots: [{ name: "2027-01-03" }] }, "2027-01-03-1"],
    ["out of the schedule's way", { volume: { config: scheduled } }, "2027-01-03-lxplay"],
    [
      "out of the way of a namesake's schedule",
      { volume: unscheduled, volumes: [{ pool: "slow", name: "db", config: scheduled }] },
      "2027-01-03-lxplay",
    ],
  ])("names it by the pattern %s", (_, facts, name) => {
    expect(host(facts).steps({ max_age: "1d" })).toEqual([`create ${name}`]);
  });

  test("refuses a name that the schedule will want", () => {
    const { steps } = host({ volume: { config: scheduled } });
    expect(() => steps({ name: "2027-02-01" })).toThrow(/schedule will want/);
    expect(steps({ name: "2026-02-01" })).toEqual(["create 2026-02-01"]);
  });
});

test.each([
  ["a missing volume", {}, { volume: "dv" }, /no volume "dv"/],
  ["an ISO", { volume: { content_type: "iso" } }, {}, /ISO volume/],
  ["an illegal pattern", { volume: { config: { "snapshots.pattern": "a b" } } }, {}, /snapshots.pattern.*white space/],
  [
    "a name that this server will not take",
    { server: { flavour: "incus", version: "6.0.5" }, volume: { config: { "snapshots.pattern": "_%d" } } },
    {},
    /"_0" must start and end with a letter or digit on Incus 6.0.5/,
  ],
  ["the server's own volume", { server: { config: { "storage.images_volume": "fast/db" } } }, {}, /images_volume/],
  [
    "a restricted project",
    {
      projects: [{ name: "web", config: { restricted: "true", "features.storage.volumes": "true" } }],
      volume: { project: "web" },
    },
    { project: "web" },
    /does not allow snapshots/,
  ],
  [
    "PowerFlex's 127th",
    { driver: "powerflex", snapshots: Array.from({ length: 126 }, (_, i) => ({ name: `s${i}` })) },
    {},
    /powerflex allows 126/,
  ],
])("refuses %s", (_, facts, args, message) => {
  expect(() => host(facts).run({ max_age: "1d", ...args })).toThrow(message);
});

describe("state: restored", () => {
  const snapshots = [{ name: "a" }, { name: "b" }];
  const from = (name, more) => ({ name, state: "restored", ...more });
  const user = (status) => ({
    instances: [{ name: "c1", status, profiles: ["web"] }],
    profiles: [{ name: "web", devices: { data: { type: "disk", pool: "fast", source: "db", path: "/data" } } }],
  });

  test("happens once for each snapshot, unless forced", () => {
    const { steps } = host({ snapshots });
    const tasks = [from("a"), from("a"), from("b"), from("a"), from("a", { force: true }), from("a")];
    expect(tasks.map((args) => steps(args).length)).toEqual([1, 0, 1, 0, 1, 0]);
  });

  test("a new snapshot of the same name is another snapshot", () => {
    const { steps } = host({ snapshots });
    for (const args of [from("a"), { name: "a", state: "absent" }, { name: "a" }]) steps(args);
    expect([steps(from("a")), steps(from("a"))]).toEqual([["restore db"], []]);
  });

  test("is refused under a running instance, unless it is done already", () => {
    expect(() => host({ snapshots, ...user("Running") }).run(from("a"))).toThrow(/running instance c1/);
    expect(host({ snapshots, ...user("Stopped") }).steps(from("a"))).toEqual(["restore db"]);
    const volume = { config: { [RESTORED]: "1 a=1" } };
    expect(host({ snapshots, volume, ...user("Running") }).steps(from("a"))).toEqual([]);
  });

  test.each([
    ["1 a=1?", /was cut off/, /lxc storage volume set fast db user.lxplay.restored '1 a=1'/],
    ["2 something else", /cannot be read/, /force/],
  ])("the mark %s leaves the choice to the user", (stored, message, fix) => {
    const { steps } = host({ snapshots, volume: { config: { [RESTORED]: stored } } });
    const error = { message: expect.stringMatching(message), fix: expect.stringMatching(fix) };
    expect(() => steps(from("a"))).toThrow(expect.objectContaining(error));
    expect([steps(from("a", { force: true })), steps(from("a"))]).toEqual([["restore db"], []]);
  });

  test("zfs restores only the newest, unless it may delete the newer", () => {
    expect(() => host({ driver: "zfs", snapshots }).run(from("a"))).toThrow(/only the newest.*older than b/);
    expect(host({ driver: "zfs", snapshots }).steps(from("b"))).toEqual(["restore db"]);
    const { run } = host({ driver: "zfs", snapshots, volume: { config: { "zfs.remove_snapshots": "true" } } });
    expect(run(from("a")).warnings).toEqual([expect.stringContaining("deletes b")]);
    expect(() => run(from("b"))).toThrow(/no snapshot/);
  });
});

describe("a write that goes wrong", () => {
  /** A server that holds one volume, and fails the first request that `fails` picks. */
  function faultyApi(fails, error) {
    const api = {
      volume: { name: "v", config: {} },
      writes: [],
      get: async () => ({ metadata: api.volume }),
      find: async () => (api.writes.includes("POST") ? { metadata: {} } : undefined),
      async write(method, _path, body) {
        api.writes.push(method);
        if (body.config) api.volume = JSON.parse(JSON.stringify(body));
        if (!fails?.(body)) return;
        fails = undefined;
        throw error;
      },
    };
    return api;
  }

  test("a creation whose answer was lost is marked, not repeated", async () => {
    const [change] = host().run({ name: "a" }).changes;
    const api = faultyApi(({ name }) => name, new NoAnswer("lost"));
    await expect(snapshot.apply(change, { api })).rejects.toThrow(NoAnswer);
    await snapshot.apply(change, { api });
    expect(api.writes).toEqual(["POST", "PUT"]);
  });

  test.each([
    ["is cut off stays marked as begun", new NoAnswer("lost"), { [RESTORED]: "1 a=1?" }],
    ["the server refuses leaves no mark", new ApiError("no", 500), {}],
  ])("a restore that %s", async (_, error, config) => {
    const [change] = host({ snapshots: [{ name: "a" }] }).run({ name: "a", state: "restored" }).changes;
    const api = faultyApi(({ restore }) => restore, error);
    await expect(snapshot.apply(change, { api })).rejects.toThrow(error);
    expect(api.volume.config).toEqual(config);
    await snapshot.apply(change, { api });
    expect(api.volume.config).toEqual({ [RESTORED]: "1 a=1" });
  });
});
