/** The prefix of a bundled notebook's name. It cannot clash with a user's notebook, whose name has no slash. */
export const TUTORIALS = "tutorials/";

export function isTutorial(name: string): boolean {
  return name.startsWith(TUTORIALS);
}

export function toFileName(name: string): string {
  return isTutorial(name) ? name.slice(TUTORIALS.length) : name;
}

/** The name without its folder and its extension. */
export function toStem(name: string): string {
  return toFileName(name).replace(/\.m?js$/, "");
}
