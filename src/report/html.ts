/** One self-contained page. */
import Handlebars from "handlebars";
import type { RunResult } from "../support/results.js";
import { pictureOf } from "./html-picture.js";
import { PAGE, PARTIALS } from "./html-template.js";
import { reviewOf } from "./review.js";
import { summariseTraffic } from "./traffic-summary.js";

const MOST_TRAFFIC_ROWS = 200;
/** Longer details start folded. */
const MOST_OPEN_LINES = 60;

export function renderHtml(result: RunResult): string {
  const review = reviewOf(result);
  const { blocks, notes } = summariseTraffic(result, MOST_TRAFFIC_ROWS);
  const engine = Handlebars.create();
  engine.registerPartial(PARTIALS);
  return engine.compile(PAGE, { preventIndent: true })({
    ...review,
    blocks: blocks.map((block) => ({ ...block, picture: pictureOf(block.traffic) })),
    notes,
    details: review.details.map((detail) => ({
      ...detail,
      isShort: detail.tasks.flatMap(({ lines }) => lines).length <= MOST_OPEN_LINES,
    })),
  });
}
