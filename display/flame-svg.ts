import { createFlame, describeNode, findTint, layOutFlame } from "./flame.ts";
import { type FoldedStack, splitMark } from "./folded.ts";
import { formatLine } from "./format.ts";

const WIDTH_PIXELS = 1200;
const ROW_PIXELS = 18;
const MARGIN_PIXELS = 10;
const HEADING_PIXELS = 34;
/** The width of a character of the 11-pixel monospace font, in pixels. */
const CHARACTER_WIDTH = 6.7;

function escapeXml(text: string): string {
  return formatLine(text)
    .replace(/[\p{Surrogate}\ufffe\uffff]/gu, "?")
    .replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function shorten(name: string, pixels: number): string {
  const room = Math.floor((pixels - 8) / CHARACTER_WIDTH);
  if (name.length <= room) return name;
  return room < 3 ? "" : `${name.slice(0, room - 1)}…`;
}

/** Draws a flame graph as an SVG that needs no script. Hovering over a frame shows its name and count. */
export function drawFlameSvg(stacks: FoldedStack[], isDiff: boolean, heading: string): string {
  const root = createFlame(stacks);
  const boxes = layOutFlame(root);
  const height =
    HEADING_PIXELS + (Math.max(...boxes.map(({ node }) => node.depth)) + 1) * ROW_PIXELS + MARGIN_PIXELS;
  const frames = boxes.map(({ node, left, width }) => {
    const [x, pixels] = [
      MARGIN_PIXELS + left * (WIDTH_PIXELS - 2 * MARGIN_PIXELS),
      width * (WIDTH_PIXELS - 2 * MARGIN_PIXELS),
    ];
    const { name } = splitMark(node.frame);
    const { hue, strength } = findTint(node, isDiff);
    const fill = `hsl(${hue},${Math.round(95 * Math.sqrt(strength))}%,${Math.round(91 - 19 * strength)}%)`;
    return (
      `<g transform="translate(${x.toFixed(1)} ${HEADING_PIXELS + node.depth * ROW_PIXELS})">` +
      `<title>${escapeXml(name)}: ${describeNode(node, root, isDiff)}</title>` +
      `<rect width="${Math.max(pixels - 1, 0.5).toFixed(1)}" height="${ROW_PIXELS - 1}" rx="2" fill="${fill}"/>` +
      `<text x="4" y="12.5">${escapeXml(shorten(name, pixels))}</text></g>`
    );
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH_PIXELS} ${height}" font-family="monospace" font-size="11" fill="#1b1f2a">
<rect width="${WIDTH_PIXELS}" height="${height}" fill="#fff"/>
<text x="${MARGIN_PIXELS}" y="22" font-family="sans-serif" font-size="14">${escapeXml(heading)}</text>
${frames.join("\n")}
</svg>
`;
}
