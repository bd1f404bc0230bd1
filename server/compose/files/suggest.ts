/** The number of edits that turn one word into another. Swapping two neighbouring letters counts as one edit. */
function measureDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(
        rows[i - 1][j] + 1,
        row[j - 1] + 1,
        rows[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1]),
      );
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      if (swapped) row[j] = Math.min(row[j], rows[i - 2][j - 2] + 1);
    }
    rows.push(row);
  }
  return rows[a.length][b.length];
}

const maxListed = 12;

/** A sentence that offers the nearest name, else all of them if they are few, else `fallback`. */
export function suggest(word: string, choices: Iterable<string>, fallback = "Check its spelling."): string {
  const names = [...choices];
  const typed = word.slice(0, 64).toLowerCase();
  let best: string | undefined;
  let least = Math.max(1, Math.floor(typed.length / 3)) + 1;
  for (const name of names) {
    const distance = measureDistance(typed, name.slice(0, 64).toLowerCase());
    if (distance < least) [best, least] = [name, distance];
  }
  if (typed.length >= 3) best ??= names.find((name) => name.toLowerCase().startsWith(typed));
  if (best !== undefined) return `Did you mean "${best}"?`;
  return names.length > 0 && names.length <= maxListed ? `Use one of: ${names.join(", ")}.` : fallback;
}
