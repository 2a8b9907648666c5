/** Places a grid's labels and cells for the SVG template. */
import type { TrafficResult } from "../support/results.js";
import { gridOf, type Mark } from "./html-grid.js";
import type { Effect } from "./traffic-summary.js";

/** Of a character of the labels' 12px monospace type. */
const CHARACTER_WIDTH = 7.3;
const ROW_HEIGHT = 34;
const HEADER_HEIGHT = 42;
const GAP = 4;
const LONGEST_ROW_LABEL = 40;
const LONGEST_COLUMN_LABEL = 18;
const NARROWEST_COLUMN = 88;

/** Colour is never the only sign. */
const SIGNS: Record<Effect, { sign: string; word: string }> = {
  opened: { sign: "+", word: "opens" },
  closed: { sign: "−", word: "closes" },
  action_changed: { sign: "≠", word: "changes" },
  unknown: { sign: "?", word: "unknown" },
};

interface Rectangle {
  x: number;
  y: number;
  width: number;
  height: number;
}

function shorten(text: string, most: number): string {
  return text.length > most ? `${text.slice(0, most - 1)}…` : text;
}

function widthOf(text: string): number {
  return Math.ceil(text.length * CHARACTER_WIDTH) + 16;
}

/** A cell with several marks is shared out among them. */
function tilesOf(marks: readonly Mark[] | undefined, frame: Rectangle, subject: string) {
  if (!marks) return [];
  const tile = (place: Rectangle, style: string, text: string, meaning: string) => ({
    ...place,
    middle: place.x + place.width / 2,
    baseline: place.y + place.height / 2 + 4,
    style,
    text,
    title: `${subject}: ${meaning}`,
  });
  if (marks.length === 0) return [tile(frame, "same", "", "no change")];
  const step = (frame.width + GAP) / marks.length;
  return marks.map(({ effect, partly }, i) => {
    const { sign, word } = SIGNS[effect];
    const place = { ...frame, x: frame.x + i * step, width: step - GAP };
    const text = marks.length > 1 ? sign : `${sign} ${word}`;
    return tile(place, partly ? `${effect} partly` : effect, text, partly ? `${word} in part` : word);
  });
}

export function pictureOf(traffic: TrafficResult) {
  const grid = gridOf(traffic);
  const lead = traffic.direction === "ingress" ? "from" : "to";
  const left = Math.max(...grid.rows.map((label) => widthOf(shorten(label, LONGEST_ROW_LABEL))));
  let right = left;
  const columns = grid.columns.map(({ protocol, label }) => {
    const text = shorten(label, LONGEST_COLUMN_LABEL);
    const [x, width] = [right, Math.max(NARROWEST_COLUMN, widthOf(text))];
    right += width + GAP;
    return { x, width, middle: x + width / 2, protocol, label, text };
  });
  const rows = grid.rows.map((label, i) => {
    const y = HEADER_HEIGHT + i * ROW_HEIGHT;
    const tiles = columns.flatMap(({ x, width, protocol, label: ports }, j) =>
      tilesOf(grid.cells[i]?.[j], { x, y, width, height: ROW_HEIGHT - GAP }, `${protocol} ${ports} ${lead} ${label}`),
    );
    return { label, text: shorten(label, LONGEST_ROW_LABEL), baseline: y + (ROW_HEIGHT - GAP) / 2 + 4, tiles };
  });

  const isPartly = grid.cells.flat(2).some((mark) => mark?.partly);
  const caption = [
    `Ports by ${lead === "from" ? "sources" : "destinations"}.`,
    grid.shown < grid.total
      ? `Only the first ${grid.shown} of ${grid.total} flows are drawn.`
      : "Grey does not change.",
    isPartly ? "A dashed cell changes only for some instance addresses, source ports or ICMP codes." : "",
  ];
  return {
    width: right,
    height: HEADER_HEIGHT + rows.length * ROW_HEIGHT,
    labelEnd: left - 12,
    lead,
    columns,
    rows,
    caption: caption.join(" ").trim(),
  };
}
