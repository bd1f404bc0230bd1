export interface TextStyle {
  /**
   * The text's colour: an index below 16 into the theme's palette, or `#rrggbb`. When unset, the colour is
   * inherited.
   */
  color?: number | string;
  background?: number | string;
  bold?: boolean;
  dim?: boolean;
  italic?: boolean;
  underline?: boolean;
}

export interface Span {
  text: string;
  style: TextStyle;
}

/** A colour code, and the "erase to the end of the line" that grep and gcc put after each. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: the escape character is what we look for
const COLOR_CODE = /\x1b\[([\d;]*)m(?:\x1b\[K)?/;

/** Matches every control character except tab and newline, and the marks that change the direction of text. */
const INVISIBLE = /[^\P{Cc}\t\n]|[\u202a-\u202e\u2066-\u2069]/gu;

/** Replaces each invisible character with its code, such as `\x1b`, so that it is seen and has no effect. */
export function showControls(text: string): string {
  return text.replace(INVISIBLE, (character) => {
    const code = character.charCodeAt(0);
    return code < 256 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u${code.toString(16)}`;
  });
}

function toHex(channels: number[]): string {
  return `#${channels.map((value) => Math.min(value, 255).toString(16).padStart(2, "0")).join("")}`;
}

function findIndexedColor(index: number): number | string {
  if (index < 16) return index;
  if (index >= 232) return toHex(Array(3).fill(8 + (index - 232) * 10));
  const levels = [36, 6, 1].map((unit) => Math.floor((index - 16) / unit) % 6);
  return toHex(levels.map((level) => level && 55 + level * 40));
}

/** Reads an extended colour, which follows the code 38 or 48, and removes its numbers from the front of `codes`. */
function takeColor(codes: number[]): number | string {
  const take = (): number => codes.shift() ?? 0;
  return take() === 5 ? findIndexedColor(take()) : toHex([take(), take(), take()]);
}

const SWITCHES: Record<number, TextStyle> = {
  1: { bold: true },
  2: { dim: true },
  3: { italic: true },
  4: { underline: true },
  22: { bold: false, dim: false },
  23: { italic: false },
  24: { underline: false },
  39: { color: undefined },
  49: { background: undefined },
};

function applyCodes(before: TextStyle, codes: number[]): TextStyle {
  let style = { ...before };
  for (let code = codes.shift(); code !== undefined; code = codes.shift()) {
    if (code === 0) style = {};
    else if (code === 38) style.color = takeColor(codes);
    else if (code === 48) style.background = takeColor(codes);
    else if (code >= 30 && code <= 37) style.color = code - 30;
    else if (code >= 90 && code <= 97) style.color = code - 82;
    else if (code >= 40 && code <= 47) style.background = code - 40;
    else if (code >= 100 && code <= 107) style.background = code - 92;
    else Object.assign(style, SWITCHES[code]);
  }
  return style;
}

/** Splits text by colour. Every other escape stays in the text, made visible. */
export function parseAnsi(text: string): Span[] {
  const spans: Span[] = [];
  let style: TextStyle = {};
  const parts = text.replace(/\r(?=\n|$)/g, "").split(COLOR_CODE);
  for (const [index, part] of parts.entries()) {
    if (index % 2 === 1) style = applyCodes(style, part.split(";").map(Number));
    else if (part) spans.push({ text: showControls(part), style });
  }
  return spans;
}

export function toCss({ color, background, bold, dim, italic, underline }: TextStyle): string {
  const paint = (value: number | string): string =>
    typeof value === "number" ? `var(--ansi-${value})` : value;
  const rules = [
    color !== undefined && `color:${paint(color)}`,
    background !== undefined && `background:color-mix(in srgb,${paint(background)} 30%,transparent)`,
    bold && "font-weight:700",
    dim && "opacity:.65",
    italic && "font-style:italic",
    underline && "text-decoration:underline",
  ];
  return rules.filter(Boolean).join(";");
}

function toColorCode(base: 38 | 48, value: number | string): string {
  if (typeof value === "number") return `${base};5;${value}`;
  return `${base};2;${[1, 3, 5].map((at) => Number.parseInt(value.slice(at, at + 2), 16)).join(";")}`;
}

/** Writes spans for a terminal. The result holds no escapes except the colour codes written here. */
export function toAnsi(spans: Span[]): string {
  const pieces = spans.map(({ text, style }) => {
    const codes = [
      style.color !== undefined && toColorCode(38, style.color),
      style.background !== undefined && toColorCode(48, style.background),
      style.bold && "1",
      style.dim && "2",
      style.italic && "3",
      style.underline && "4",
    ];
    return `\x1b[${codes.filter(Boolean).join(";")}m${text}\x1b[m`;
  });
  return pieces.join("");
}
