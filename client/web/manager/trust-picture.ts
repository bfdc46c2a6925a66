import { html, nothing, svg, type TemplateResult } from "lit";
import type { KeyName } from "../../../proto/keys.js";
import type { TrustPath } from "../../../proto/methods/trust.js";
import type { Result } from "../../../proto/methods.js";
import { grouped, printable } from "../../../proto/text.js";
import { avatar, badge, sentence, splitName } from "../dialogs/parts.js";

type Why = Result<"trust.why">;
type Named = Why["userIds"][number];

/** `x` is a percentage of the width, and `row` counts from the top. */
interface Node {
  key: KeyName;
  role: string;
  x: number;
  row: number;
}

const FULL_AMOUNT = 120;
/** In pixels, as in the style sheet. */
const NODE_HEIGHT = 46;
const ROW_HEIGHT = 84;
const LANE_WIDTH = 168;

function shortName({ userId, keyId }: KeyName): string {
  return userId ? splitName(userId).name : grouped(keyId);
}

function plainRole(role: string): string {
  if (role.includes("marginal owner trust")) return "partly trusted";
  return role.includes("full owner trust") ? "fully trusted" : "introducer";
}

/** Each path has a lane of its own, so that no line runs behind a key. They share only their ends. */
function layOut(paths: TrustPath[], target: KeyName): { rows: number; lanes: Node[][] } {
  const rows = Math.max(...paths.map(({ keys }) => keys.length)) + 1;
  const roots = [...new Set(paths.map(({ keys }) => keys[0]?.fingerprint))];
  const spread = (index: number, count: number): number => (100 * (index + 0.5)) / count;

  const end: Node = { key: target, role: "this key", x: 50, row: rows - 1 };
  const starts = new Map<string, Node>();

  const lanes = paths.map(({ keys }, lane) => {
    const nodes = keys.map((key, row): Node => {
      if (row > 0) return { key, role: plainRole(key.role), x: spread(lane, paths.length), row };

      const x = spread(roots.indexOf(key.fingerprint), roots.length);
      if (!starts.has(key.fingerprint)) starts.set(key.fingerprint, { key, role: "you", x, row });
      return starts.get(key.fingerprint) as Node;
    });
    return [...nodes, end];
  });
  return { rows, lanes };
}

/** A line through a lane: it bends between rows, and runs straight down any row that its path skips. */
function lineThrough(nodes: Node[], laneX: number): string {
  const rows = (nodes.at(-1) as Node).row;
  const xOf = (row: number): number => nodes.find((node) => node.row === row)?.x ?? laneX;
  let line = `M${xOf(0)} ${NODE_HEIGHT}`;

  for (let row = 1; row <= rows; row++) {
    const top = row * ROW_HEIGHT;
    const middle = top - (ROW_HEIGHT - NODE_HEIGHT) / 2;
    line += `C${xOf(row - 1)} ${middle} ${xOf(row)} ${middle} ${xOf(row)} ${top}v${NODE_HEIGHT}`;
  }
  return line;
}

function drawNode({ key, role, x, row }: Node, isEnd: boolean): TemplateResult {
  return html`<a class="node ${isEnd ? "end" : ""}" href=${isEnd ? nothing : `#/keys/${key.fingerprint}`}
    .style=${`left: ${x}%; top: ${row * ROW_HEIGHT}px`}>
    ${avatar(key)}<span><bdi>${shortName(key)}</bdi><small>${role}</small></span>
  </a>`;
}

function drawPaths(paths: TrustPath[], target: KeyName, isEnough: boolean): TemplateResult {
  const { rows, lanes } = layOut(paths, target);
  const height = (rows - 1) * ROW_HEIGHT + NODE_HEIGHT;
  const width = lanes.length * LANE_WIDTH;
  const nodes = [...new Set(lanes.flat())].sort((left, right) => left.row - right.row);

  const lines = lanes.map((lane, index) => {
    const look = (paths[index]?.amount ?? 0) < FULL_AMOUNT ? "partial" : "";
    return svg`<path class=${look} d=${lineThrough(lane, (100 * (index + 0.5)) / lanes.length)}></path>`;
  });
  const inWords = lanes.map((lane) => `${lane.map(({ key }) => shortName(key)).join(" vouches for ")}.`);

  const isPartial = paths.some(({ amount }) => amount < FULL_AMOUNT);
  const legend = `A dashed path counts only in part.${isEnough ? " Together they are enough." : ""}`;

  return html`<figure class="paths ${isEnough ? "good" : "warn"}">
    <div .style=${`height: ${height}px; min-width: ${width}px; max-width: ${width * 1.3}px`}>
      <svg viewBox="0 0 100 ${height}" preserveAspectRatio="none" aria-hidden="true">${lines}</svg>
      ${nodes.map((node) => drawNode(node, node.row === rows - 1))}
    </div>
    <figcaption class=${isPartial ? "hint" : "unseen"}>
      <span class="unseen">${inWords.join(" ")}</span> ${isPartial ? legend : nothing}
    </figcaption>
  </figure>`;
}

function drawName(key: KeyName, { text, validity, amount, paths, missing }: Named): TemplateResult {
  const real = paths.filter(({ keys }) => keys.length > 0);
  // The agent's last line is advice for a terminal, which the page gives in its own words.
  const reasons = missing.filter((line) => !line.includes("keyward key certify"));
  const lead = amount > 0 ? "That is not yet enough." : "Nobody whom you trust vouches for this name.";
  const advice = html`<p class="hint">${lead} Compare the fingerprint with its owner, then choose Certify.</p>`;

  return html`<div class="stack">
    <div class="named"><bdi>${printable(text)}</bdi>${badge(validity)}</div>
    ${real.length > 0 ? drawPaths(real, { ...key, userId: text }, amount >= FULL_AMOUNT) : nothing}
    ${reasons.map((reason) => html`<p class="hint">${sentence(reason.replace(/; (see|mark) .*/, ""))}</p>`)}
    ${reasons.length < missing.length ? advice : nothing}
  </div>`;
}

/** For each of a key's names, a picture of the paths of certifications from the user's own keys to it. */
export function drawTrust({ key, userIds }: Why): TemplateResult {
  return html`<section class="trust"><h3>Who vouches for it</h3>${userIds.map((named) => drawName(key, named))}</section>`;
}
