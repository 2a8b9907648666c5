/** The HTML report's style sheet. It follows the reader's light or dark theme. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f6f7f9; --card: #ffffff; --line: #dfe3e8; --text: #1c2128; --soft: #59636e; --same: #eef0f3;
  --green: #116329; --green-wash: #d4f5dd; --red: #b01826; --red-wash: #ffe2e0;
  --amber: #7a4b00; --amber-wash: #fff0c2; --violet: #6235b5; --violet-wash: #ede4ff;
  --mono: ui-monospace, "SF Mono", Menlo, Consolas, "DejaVu Sans Mono", monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0e1116; --card: #171b22; --line: #2e353f; --text: #e6ebf1; --soft: #9ba6b2; --same: #20262e;
    --green: #6fdd8b; --green-wash: #143a22; --red: #ff9a92; --red-wash: #4a1c1f;
    --amber: #f0c05a; --amber-wash: #3f300c; --violet: #cdb0ff; --violet-wash: #32245a;
  }
}
.opened, .ok, [data-mark="+"] { --ink: var(--green); --wash: var(--green-wash); }
.closed, .failed, [data-mark="-"] { --ink: var(--red); --wash: var(--red-wash); }
.action_changed, .changed, .warning, [data-mark="~"] { --ink: var(--amber); --wash: var(--amber-wash); }
.unknown { --ink: var(--violet); --wash: var(--violet-wash); }

* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--text); font: 15px/1.5 system-ui, "Segoe UI", sans-serif; }
main { max-width: 1080px; margin: 0 auto; padding: 36px 20px 64px; overflow-wrap: anywhere; }
h1 { margin: 10px 0 0; font-size: 24px; line-height: 1.3; }
h2 { margin: 36px 0 12px; font-size: 13px; letter-spacing: 0.08em; text-transform: uppercase; color: var(--soft); }
h3 { margin: 0; font-size: 15px; }
p { margin: 4px 0 0; }
pre, code, .mono { font: 13px/1.6 var(--mono); }
pre { margin: 4px 0 0; white-space: pre-wrap; }
.soft, figcaption, .notes { color: var(--soft); font-size: 13px; }
.tag { display: inline-block; padding: 1px 10px; border-radius: 99px; background: var(--wash); color: var(--ink);
  font: 600 12px/1.7 system-ui, sans-serif; white-space: nowrap; }
.tag.world { background: var(--amber); color: var(--card); }
.card { margin: 12px 0; padding: 16px 20px; background: var(--card); border: 1px solid var(--line); border-radius: 10px; }
.notice { padding: 12px 16px; border-left: 4px solid var(--ink); }
.scroll { overflow-x: auto; }
.notes { margin: 12px 0 0; padding-left: 20px; }

table { border-collapse: collapse; width: 100%; }
th, td { padding: 6px 16px 6px 0; text-align: left; vertical-align: baseline; }
tr + tr, tbody tr { border-top: 1px solid var(--line); }
.target { font: 600 16px/1.5 var(--mono); }
.flows { margin-top: 12px; }
.flows td:first-child { width: 104px; }
.flows td:nth-child(2) { width: 26%; min-width: 9ch; font-weight: 600; }
.flows td:nth-child(3) { min-width: 20ch; }
.flows td:last-child { padding-right: 0; text-align: right; white-space: nowrap; }
.recap th { font-weight: 600; }
.recap thead th { color: var(--soft); font-size: 13px; white-space: nowrap; }
.recap td, .recap thead th + th { width: 12%; text-align: right; font-variant-numeric: tabular-nums; }
.recap td { color: var(--ink); font-weight: 600; }
.recap td[data-count="0"], .recap td.skipped { color: var(--soft); font-weight: 400; }

figure { margin: 16px 0 0; }
figcaption { margin-top: 4px; }
svg { display: block; max-width: max(100%, 900px); height: auto; font: 12px var(--mono); }
svg text { fill: var(--text); }
svg .axis { fill: var(--soft); }
svg .protocol { font-weight: 700; }
.tile rect { fill: var(--wash); stroke: var(--ink); stroke-opacity: 0.45; }
.tile text { fill: var(--ink); font: 600 12px system-ui, sans-serif; }
.tile.same rect { fill: var(--same); stroke: none; }
.tile.partly rect { fill-opacity: 0.4; stroke-opacity: 1; stroke-dasharray: 4 3; }

summary { cursor: pointer; font-weight: 600; }
summary .soft { font-weight: 400; }
.task { margin-top: 14px; }
.task h3 { font-size: 14px; }
.line { padding-left: 2ch; text-indent: -2ch; white-space: pre-wrap; color: var(--ink, var(--soft)); }
.line[data-depth="1"] { margin-left: 4ch; }
`;
