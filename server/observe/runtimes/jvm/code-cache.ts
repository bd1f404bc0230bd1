// HotSpot keeps all the code that it generates in blobs: one for its interpreter, one for each compiled method, and stubs.
import { findLastAtMost, unlessMalformed } from "../../../profile/cursor.ts";
import { NumberReader } from "./numbers.ts";
import type { Jvm } from "./structs.ts";

export interface Blob {
  address: number;
  /** Such as "Interpreter", "nmethod" or "vtable chunks". */
  name: string;
  /** The address of its first instruction. */
  code: number;
  /** In bytes, with the return address. A stub whose frame has no fixed size has 0 or less. */
  frameSize: number;
}

/** A method that is running, and the index of its current bytecode. */
export interface Scope {
  method: number;
  bytecode: number;
}

const MOST_HEAPS = 8;
const FREE_SEGMENT = 0xff;
const MOST_HOPS = 4096;
const MOST_INLINED = 64;
/** A scope begins with three numbers of up to five bytes. */
const SCOPE_BYTES = 15;

/** A heap has a byte for each segment, which says how many segments to go back towards the start of its blob. */
function findInHeap(jvm: Jvm, heap: number, address: number): number | undefined {
  const [space, map] = [jvm.at(heap, "CodeHeap::_memory"), jvm.at(heap, "CodeHeap::_segmap")];
  const [low, hops] = [space, map].map((each) => jvm.get(each, "VirtualSpace::_low"));
  if (!(address >= low && address < jvm.get(space, "VirtualSpace::_high"))) return undefined;
  const size = 2 ** jvm.get(heap, "CodeHeap::_log2_segment_size");
  for (let segment = Math.floor((address - low) / size), left = MOST_HOPS; left > 0; left--) {
    const hop = jvm.memory.unsigned(hops + segment, 1);
    if (hop === 0) return low + segment * size + jvm.sizeOf("HeapBlock");
    if (!(hop < FREE_SEGMENT)) break;
    segment -= hop;
  }
  return undefined;
}

export function findBlob(jvm: Jvm, instruction: number): Blob | undefined {
  const heaps = jvm.getStatic("CodeCache::_heaps");
  const [items, count] = [
    jvm.get(heaps, "GrowableArray<int>::_data"),
    jvm.get(heaps, "GrowableArrayBase::_len"),
  ];
  for (let index = 0; index < Math.min(count, MOST_HEAPS); index++) {
    const address = findInHeap(jvm, jvm.memory.word(items + 8 * index), instruction);
    if (!address) continue;
    return {
      address,
      name: jvm.memory.text(jvm.get(address, "CodeBlob::_name"), 64),
      code: jvm.get(address, "CodeBlob::_code_begin") || address + jvm.get(address, "CodeBlob::_code_offset"),
      frameSize: 8 * jvm.get(address, "CodeBlob::_frame_size"),
    };
  }
  return undefined;
}

/** Where a compiled method begins, once the class of its receiver has been checked. */
export function findEntry(jvm: Jvm, { address, code }: Blob): number {
  return (
    jvm.get(address, "nmethod::_verified_entry_point") ||
    code + jvm.get(address, "nmethod::_verified_entry_offset")
  );
}

/** A frame that is to be deoptimized returns to a handler, and keeps its real return address in a slot. */
export function findOriginalReturn(jvm: Jvm, { address }: Blob, ip: number, sp: number): number {
  const handlers = ["deopt_handler", "deopt_mh_handler"].map(
    (name) =>
      jvm.get(address, `nmethod::_${name}_begin`) || address + jvm.get(address, `nmethod::_${name}_offset`),
  );
  return handlers.includes(ip) ? jvm.memory.word(sp + jvm.get(address, "nmethod::_orig_pc_offset")) : ip;
}

/** JDK 23 moved a method's tables out of its blob, and JDK 25 its list of methods too. */
function findTables(jvm: Jvm, blob: number): Record<"places" | "placesEnd" | "scopes" | "methods", number> {
  const get = (field: string): number => jvm.get(blob, field);
  if (!jvm.has("nmethod::_immutable_data")) {
    return {
      places: blob + get("nmethod::_scopes_pcs_offset"),
      placesEnd: blob + get("nmethod::_dependencies_offset"),
      scopes: get("nmethod::_scopes_data_begin"),
      methods: blob + get("nmethod::_metadata_offset"),
    };
  }
  const scopes = get("nmethod::_immutable_data") + get("nmethod::_scopes_data_offset");
  return {
    places: get("nmethod::_immutable_data") + get("nmethod::_scopes_pcs_offset"),
    placesEnd: scopes,
    scopes,
    methods:
      get("CodeBlob::_mutable_data") + get("CodeBlob::_relocation_size") ||
      blob + get("CodeBlob::_data_offset") + get("nmethod::_metadata_offset"),
  };
}

/**
 * Lists the methods that are running at an instruction of a compiled one, innermost first. The compiler records them
 * only at calls and where a thread may be stopped, so any other instruction gets those of the next such place.
 */
export function listScopes(jvm: Jvm, blob: Blob, instruction: number): Scope[] {
  const { places, placesEnd, scopes, methods } = findTables(jvm, blob.address);
  const size = jvm.sizeOf("PcDesc");
  const count = Math.floor((placesEnd - places) / size);
  if (!(count > 0 && count < 2 ** 24)) return [];
  const readOffset = (index: number): number => jvm.get(places + index * size, "PcDesc::_pc_offset");
  const next = findLastAtMost(count, readOffset, instruction - blob.code) + 1;
  const found: Scope[] = [];
  let at = next < count ? jvm.get(places + next * size, "PcDesc::_scope_decode_offset") : 0;
  while (at > 0 && found.length < MOST_INLINED) {
    const reader = new NumberReader(jvm.memory.readSome(scopes + at, SCOPE_BYTES), jvm.version);
    const numbers = unlessMalformed(() => [reader.next(), reader.next(), reader.next()]);
    if (!numbers) return [];
    // The indexes count from 1, and from -1.
    found.push({ method: jvm.memory.word(methods + 8 * (numbers[1] - 1)), bytecode: numbers[2] - 1 });
    at = numbers[0];
  }
  return found;
}
