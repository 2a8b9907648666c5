import { describe, expect, test } from "vitest";
import { mixedRules } from "../../../bench/traffic.js";
import { gridOf } from "../../../src/report/html-grid.js";
import { renderHtml } from "../../../src/report/html.js";
import { allow, drop } from "../traffic/policies.js";
import { host, MARKUP, run, runWith, sampleRun, trafficOf } from "./traffic-runs.js";

/** The grid as text: a cell is its effects, `.` for no change and `x` where there is no such packet. */
function draw(before, after, options) {
  const { rows, columns, cells } = gridOf(trafficOf("network/n", before, after, options));
  const cell = (marks) => marks?.map(({ effect, partly }) => (partly ? `(${effect})` : effect)).join("+") ?? "x";
  return [
    columns.map(({ protocol, label }) => `${protocol} ${label}`).join(" | "),
    ...rows.map((label, i) => `${label}: ${cells[i].map((marks) => cell(marks) || ".").join(" ")}`),
  ];
}

describe("the grid", () => {
  test("splits ports and sources where the flows do", () => {
    const before = [allow("tcp 22", { source: "192.0.2.0/24" })];
    const after = [allow("tcp 80,443"), allow("udp 161", { source: "192.0.2.7", destination: "10.0.0.5" })];
    expect(draw(before, after)).toEqual([
      "tcp 22 | tcp 80, 443 | udp 161",
      "192.0.2.0/24 except 192.0.2.7: closed opened .",
      "192.0.2.7: closed opened (opened)",
      "anywhere else: . opened .",
    ]);
  });

  test("has no ICMP of the other family", () => {
    expect(draw([allow()], [allow(), drop("", { source: "::/0" })])).toEqual([
      "tcp all ports | udp all ports | icmp4 all types | icmp6 all types | other protocols",
      "any IPv6: closed closed x closed closed",
      "any IPv4: . . . x .",
    ]);
  });

  test("gives selectors rows of their own, and egress its destinations", () => {
    const rules = [allow("tcp 5432", { destination: "db" }), allow("tcp 443")];
    expect(draw([], rules, { kind: "ovn", direction: "egress" })).toEqual([
      "tcp 443 | tcp 5432",
      "db: opened opened",
      "anywhere else: opened .",
    ]);
  });

  test("says when it has no room for every flow", () => {
    const html = renderHtml(run({ h: host([], [trafficOf("network/n", [], mixedRules(100))]) }));
    expect(html).toMatch(/Only the first \d+ of \d+ flows are drawn/);
    expect(html).not.toContain("Grey does not change");
  });
});

test("the page refers to nothing outside itself", () => {
  expect(renderHtml(sampleRun())).not.toMatch(/<script|<link|\b(src|href)=|url\(|@import/);
});

test("users' text adds no tag", () => {
  const tags = (text) => renderHtml(runWith(text)).match(/<\/?\w+/g);
  expect(tags(MARKUP)).toEqual(tags("one\ntwo\nthree"));
});
