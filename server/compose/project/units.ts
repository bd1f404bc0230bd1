import { failExpecting, type Tree } from "../files/tree.ts";

function textOf(tree: Tree): string {
  return typeof tree.value === "string" && tree.value.length < 100 ? tree.value : "";
}

export function readInteger(tree: Tree, least = 0, most = Number.MAX_SAFE_INTEGER): number {
  const number = /^[-+]?\d+$/.test(textOf(tree)) ? Number(tree.value) : Number.NaN;
  if (number >= least && number <= most) return number;
  const range = most < Number.MAX_SAFE_INTEGER ? `from ${least} to ${most}` : `of ${least} or more`;
  return failExpecting(tree, `a whole number ${range}`);
}

export function readNumber(tree: Tree): number {
  return /^(\d+\.?\d*|\.\d+)$/.test(textOf(tree))
    ? Number(tree.value)
    : failExpecting(tree, "a number such as 0.5");
}

/** All units are powers of 1024, as in Docker. */
export function parseBytes(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?) ?(?:([kmgt])i?)?b?$/.exec(text.toLowerCase());
  const bytes = match ? Math.floor(Number(match[1]) * 1024 ** " kmgt".indexOf(match[2] ?? " ")) : Number.NaN;
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}

export function readBytes(tree: Tree): number {
  return parseBytes(textOf(tree)) ?? failExpecting(tree, "a size such as 512m or 2g");
}

const nanoseconds: Record<string, number> = {
  ns: 1,
  us: 1e3,
  µs: 1e3,
  μs: 1e3,
  ms: 1e6,
  s: 1e9,
  m: 60e9,
  h: 3600e9,
  d: 86_400e9,
  w: 604_800e9,
};

/** Reads a duration such as `1m30s`, and gives seconds. */
export function readDuration(tree: Tree): number {
  const text = textOf(tree);
  if (text === "0") return 0;
  const parts = [...text.matchAll(/(\d+\.?\d*|\.\d+)([nuµμm]?s|[mhdw])/gy)];
  if (text === "" || parts.map(([part]) => part).join("") !== text)
    failExpecting(tree, "a duration with units, such as 10s or 1m30s");
  return (
    Math.round(parts.reduce((sum, [, amount, unit]) => sum + Number(amount) * nanoseconds[unit], 0)) / 1e9
  );
}

/** Reads a file mode. Quoted text is always octal; a bare number is octal only with a leading 0, as YAML reads it. */
export function readMode(tree: Tree): number {
  const mode = tree.is_number ? Number(tree.value) : Number(`0o${textOf(tree).replace(/^0o/, "")}`);
  return Number.isInteger(mode) && mode >= 0 && mode <= 0o7777
    ? mode
    : failExpecting(tree, "an octal mode such as 0440");
}

/** An ISO date or time, in seconds since 1970; UTC unless it says otherwise. */
export function readDate(tree: Tree): number {
  const pattern =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(?:Z|([-+]\d\d)(?::?(\d\d))?)?)?$/i;
  const [, day, time = "00:00", hours = "+00", minutes = "00"] = pattern.exec(textOf(tree)) ?? [];
  const milliseconds = Date.parse(`${day}T${time}${hours}:${minutes}`);
  // Date.parse rolls 30 February over into March.
  if (Number.isNaN(milliseconds) || !new Date(day).toISOString().startsWith(day)) {
    failExpecting(tree, "a date such as 2027-03-01 or 2027-03-01T12:00:00Z");
  }
  return Math.floor(milliseconds / 1000);
}
