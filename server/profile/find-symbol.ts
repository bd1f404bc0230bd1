// Finds a function or a variable in a binary by the name that a user gives.
import { posix } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Task } from "../host/task.ts";
import type { Binary } from "./binary.ts";
import { unlessMalformed } from "./cursor.ts";
import { demangle } from "./demangle.ts";
import { type ElfSymbol, findOffset, listSymbols } from "./elf.ts";

export interface FunctionEntry {
  /** The offset in the file of an instruction that runs once for each call, before any argument is lost. */
  offset: number;
  /** Which registers hold the arguments. */
  convention: "c" | "go";
}

/** gcc adds these to the name of a function's specialised copy. */
const CLONE_SUFFIXES = /(\.(constprop|isra|lto_priv)\.\d+)+$/;
const MOST_SUGGESTIONS = 5;

function listAll({ elf, debug }: Binary): ElfSymbol[] {
  return [elf, debug].flatMap((file) => (file && unlessMalformed(() => listSymbols(file))) ?? []);
}

/** A C++ or Rust function can be named with or without its namespaces, and each overload counts. */
export async function findFunction(binary: Binary, name: string, task: Task): Promise<FunctionEntry[]> {
  const { elf, go } = binary;
  if (!elf) return [];
  const toEntries = (addresses: number[], convention: "c" | "go"): FunctionEntry[] =>
    [...new Set(addresses)].flatMap((address) => {
      const offset = findOffset(elf, address);
      return offset === undefined ? [] : { offset, convention };
    });
  const inGo = unlessMalformed(() => go?.listEntries(name)) ?? [];
  if (inGo.length > 0) return toEntries(inGo, "go");

  const lastWord = /\w*$/.exec(name)?.[0] ?? "";
  const candidates = listAll(binary).filter(
    (symbol) => symbol.type !== "variable" && symbol.name.includes(lastWord),
  );
  const readable = await demangle(
    candidates.map((symbol) => symbol.name),
    task,
  );
  const found = candidates.filter((symbol) => {
    const plain = (readable.get(symbol.name) ?? symbol.name).replace(CLONE_SUFFIXES, "");
    return symbol.name === name || plain === name || plain.endsWith(`::${name}`);
  });
  if (found.some(({ type }) => type === "chooser")) {
    throw new MultiverseError(
      "input",
      `"${name}" only chooses one of several versions for the CPU, so it has no calls of its own. Trace its caller.`,
    );
  }
  return toEntries(
    found.map(({ start }) => start),
    "c",
  );
}

/** Gives the address at which the linker placed a global variable. gcc adds a number to a function's static ones. */
export function findVariable(binary: Binary, name: string): { address: number; size: number } | undefined {
  const parts = name.split("::");
  const mangled = `_ZN${parts.map((part) => part.length + part).join("")}`;
  const isNamed = (own: string): boolean =>
    own.replace(/\.\d+$/, "") === name ||
    own === `_ZL${name.length}${name}` ||
    (own.startsWith(mangled) && /^(17h[0-9a-f]{16})?E$/.test(own.slice(mangled.length)));
  const symbol = listAll(binary).find((each) => each.type === "variable" && isNamed(each.name));
  return symbol && { address: symbol.start, size: symbol.end - symbol.start };
}

/** Explains that none of these files has the symbol, and suggests why. */
export function refuseSymbol(
  type: "function" | "variable",
  name: string,
  where: string,
  files: { path: string; binary: Binary }[],
): MultiverseError {
  const similar = files
    .flatMap(({ binary }) => [
      ...listAll(binary).flatMap((each) => (each.type === type ? each.name : [])),
      ...((type === "function" && unlessMalformed(() => binary.go?.listFunctions())) || []).map(
        (each) => each.name,
      ),
    ])
    .filter((own) => own.toLowerCase().includes(name.toLowerCase()))
    .sort((a, b) => a.length - b.length);
  const stripped = files
    .filter(
      ({ binary: { elf, debug, go } }) =>
        elf && !elf.sections.has(".symtab") && !debug && !(go && type === "function"),
    )
    .map(({ path }) => posix.basename(path))
    .filter((file) => file !== "[vdso]")
    // The program that started last is the likeliest to be meant, and a library the least.
    .reverse()
    .sort((a, b) => Number(a.includes(".so")) - Number(b.includes(".so")));
  const list = (names: string[]): string => {
    const distinct = [...new Set(names)];
    return distinct.slice(0, MOST_SUGGESTIONS).join(", ") + (distinct.length > MOST_SUGGESTIONS ? ", …" : "");
  };
  const sentences = [
    `No program or library of ${where} has a ${type} named "${name}".`,
    files.length === 0 && "The container was not running then.",
    similar.length > 0 && `Similar names: ${list(similar)}.`,
    stripped.length > 0 &&
      `These files are stripped, so only what they export has a name: ${list(stripped)}. Put their debug symbols in the image.`,
    type === "function"
      ? "Only machine code can be traced: not an inlined function, nor one in Python, Java or JavaScript."
      : "For a local variable or one on the heap, give its `address`.",
  ];
  return new MultiverseError("input", sentences.filter(Boolean).join(" "));
}
