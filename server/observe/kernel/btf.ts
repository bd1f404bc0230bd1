// Reads the layout of the kernel's structs from its BTF section (Documentation/bpf/btf.rst in Linux).
import { readText } from "../../profile/cursor.ts";

export interface Field {
  /** In bytes from the start of the outermost struct. */
  offset: number;
  size: number;
  isSigned: boolean;
}

/** Finds `struct.member.inner`, or with no member the struct itself. Anonymous members are looked through. */
export type FindField = (path: string) => Field | undefined;

const KIND = { INT: 1, POINTER: 2, ARRAY: 3, STRUCT: 4, UNION: 5 };
/** Typedefs, qualifiers and tags, which only wrap another type. */
const WRAPPERS = [8, 9, 10, 11, 18];
/** By kind: the bytes that follow a type's header, in all and for each of its members. */
const FIXED_BYTES: Record<number, number> = { 1: 4, 3: 12, 14: 4, 17: 4 };
const MEMBER_BYTES: Record<number, number> = { 4: 12, 5: 12, 6: 8, 13: 8, 15: 12, 19: 12 };
const HEADER_BYTES = 12;
/** An imported kernel is untrusted, and its types may refer to themselves. */
const MOST_NESTING = 16;
const MOST_MEMBERS_SEARCHED = 100_000;

export function indexBtf(section: Buffer): FindField {
  const [header, typesAt, typesSize, namesAt] = [4, 8, 12, 16].map((at) => section.readUInt32LE(at));
  const types = section.subarray(header + typesAt, header + typesAt + typesSize);
  const readName = (at: number): string => readText(section, header + namesAt + types.readUInt32LE(at));
  const readKind = (at: number): number => types[at + 7] & 31;
  /** The offset of each type, by its id. The id 0 is `void`. */
  const offsets = [0];
  const structs = new Map<string, number>();
  for (let at = 0; at < types.length; ) {
    const kind = readKind(at);
    offsets.push(at);
    if (kind === KIND.STRUCT && !structs.has(readName(at))) structs.set(readName(at), at);
    at += HEADER_BYTES + (FIXED_BYTES[kind] ?? 0) + (MEMBER_BYTES[kind] ?? 0) * types.readUInt16LE(at + 4);
  }

  function resolve(id: number): number {
    let at = offsets[id] ?? 0;
    for (let depth = 0; depth < MOST_NESTING && WRAPPERS.includes(readKind(at)); depth++)
      at = offsets[types.readUInt32LE(at + 8)] ?? 0;
    return at;
  }

  function measure(at: number, depth = 0): number {
    if (readKind(at) === KIND.POINTER) return 8;
    if (readKind(at) !== KIND.ARRAY || depth === MOST_NESTING) return types.readUInt32LE(at + 8);
    return measure(resolve(types.readUInt32LE(at + 12)), depth + 1) * types.readUInt32LE(at + 20);
  }

  type Member = { offset: number; type: number };

  function findMember(outer: Member, name: string): Member | undefined {
    const pending = [outer];
    for (let searched = 0; pending.length > 0 && searched < MOST_MEMBERS_SEARCHED; ) {
      const { offset, type } = pending.pop() as Member;
      if (readKind(type) !== KIND.STRUCT && readKind(type) !== KIND.UNION) continue;
      for (let index = 0; index < types.readUInt16LE(type + 4); index++, searched++) {
        const at = type + HEADER_BYTES + 12 * index;
        const bits = types.readUIntLE(at + 8, 3);
        const member = { offset: offset + (bits >> 3), type: resolve(types.readUInt32LE(at + 4)) };
        if (readName(at) === name) return member;
        if (readName(at) === "") pending.push(member);
      }
    }
    return undefined;
  }

  return (path) => {
    const [struct, ...names] = path.split(".");
    const type = structs.get(struct);
    let found = type === undefined ? undefined : { offset: 0, type };
    for (const name of names) found = found && findMember(found, name);
    if (!found) return undefined;
    const isSigned = readKind(found.type) === KIND.INT && (types[found.type + HEADER_BYTES + 3] & 1) === 1;
    return { offset: found.offset, size: measure(found.type), isSigned };
  };
}
