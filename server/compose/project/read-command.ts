import { fail, type Notify, type Place, quote } from "../files/place.ts";
import { readList, readText, type Tree } from "../files/tree.ts";

export function readCommand(tree: Tree, notify: Notify): string[] {
  return typeof tree.value === "string"
    ? splitWords(tree.value, tree.place, notify)
    : readList(tree).map(readText);
}

const escapes: Record<string, string> = { n: "\n", t: "\t" };

/**
 * Splits as Compose does, which is not quite as a shell does: outside single quotes, a backslash always escapes,
 * and `\n` and `\t` are a newline and a tab.
 */
export function splitWords(text: string, place: Place, notify: Notify): string[] {
  const words: string[] = [];
  let word: string | undefined;
  let closer = "";
  for (let i = 0; i < text.length; i++) {
    const character = text[i];
    if (character === "\\" && closer !== "'") {
      if (++i === text.length) fail(place, "The command ends in a backslash. Remove or double it.");
      word = (word ?? "") + (escapes[text[i]] ?? text[i]);
    } else if (closer) {
      if (character !== closer || closer === "`" || closer === ")") word += character;
      if (character === closer) closer = "";
    } else if (" \t\r\n".includes(character)) {
      if (word !== undefined) words.push(word);
      word = undefined;
    } else if (";&|<>".includes(character)) {
      if (character === ">" && /^\d+$/.test(word ?? "")) word = undefined;
      notify(
        place,
        `${quote(text.slice(i))} is dropped, as in Docker: no shell runs this command. Wrap it in sh -c '…'.`,
      );
      break;
    } else if (character === '"' || character === "'") {
      closer = character;
      word ??= "";
    } else {
      if (character === "\u00a0")
        notify(place, "A no-break space does not separate words. Type a plain one.");
      if (character === "`") closer = "`";
      if (character === "(" && word?.endsWith("$")) closer = ")";
      word = (word ?? "") + character;
    }
  }
  if (closer) fail(place, `The command lacks a closing ${closer}. Add it, or write the command as a list.`);
  return word === undefined ? words : [...words, word];
}
