// Names a lock by the global variable that holds it.
import type { Task } from "../../host/task.ts";
import type { Binary } from "../../profile/binary.ts";
import { unlessMalformed } from "../../profile/cursor.ts";
import { demangle } from "../../profile/demangle.ts";
import { findLoadBias, listSymbols } from "../../profile/elf.ts";
import { indexRanges, type Lookup, type Named } from "../../profile/symbols.ts";
import type { Process } from "../process.ts";
import { formatAddress } from "./wait.ts";

const indexes = new WeakMap<Binary, Lookup<Named>>();

function indexVariables(binary: Binary): Lookup<Named> {
  const known = indexes.get(binary);
  if (known) return known;
  const symbols = [binary.debug, binary.elf].flatMap(
    (file) => (file && unlessMalformed(() => listSymbols(file))) ?? [],
  );
  const index = indexRanges(symbols.filter(({ type, start, end }) => type === "variable" && end > start));
  indexes.set(binary, index);
  return index;
}

/** Gives `accounts` or `accounts+0x28`, and for the heap or a stack the address itself. */
export async function nameAddress(process: Process, address: number, task: Task): Promise<string> {
  const own = process.findMapping(address);
  // The variables that begin as zeros go on beyond their file's last mapping.
  const data = own && own.inode === 0 ? process.findMapping(own.start - 1) : own;
  const code = data?.inode
    ? process.listMappings().find(({ isExecutable, version }) => isExecutable && version === data.version)
    : undefined;
  const binary = code && (await process.guest.binaries.open(process, code));
  if (!code || !binary?.elf) return formatAddress(address);
  const linked = address - findLoadBias(binary.elf, code);
  const variable = indexVariables(binary)(linked);
  if (!variable) return formatAddress(address);
  const name = (await demangle([variable.name], task)).get(variable.name) ?? variable.name;
  return linked === variable.start ? name : `${name}+${formatAddress(linked - variable.start)}`;
}
