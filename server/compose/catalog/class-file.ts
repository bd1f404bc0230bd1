// Reads the constants and the methods' code of a Java class. Chapter 4 of the JVM's specification has the format.

/** A method or a field that code refers to. `owner` is unset for the target of an `invokedynamic`. */
export interface Member {
  owner?: string;
  name: string;
  descriptor: string;
}

export interface ClassFile {
  name: string;
  methods: { name: string; code: Buffer }[];
  /** The text of a constant, if it is a string. */
  findString(index: number): string | undefined;
  findMember(index: number): Member;
}

const TAG = { text: 1, long: 5, double: 6, string: 8, invokeDynamic: 18 };
/** The size in bytes of each kind of constant, by its tag. A text begins with its own size. */
const CONSTANT_SIZES: Record<number, number> = {
  ...{ 3: 4, 4: 4, 5: 8, 6: 8, 7: 2, 8: 2, 9: 4, 10: 4, 11: 4 },
  ...{ 12: 4, 15: 3, 16: 2, 17: 4, 18: 4, 19: 2, 20: 2 },
};

/** Java's "modified UTF-8" encodes each UTF-16 unit by itself, in at most three bytes. */
function decodeText(bytes: Buffer): string {
  return bytes.toString("latin1").replace(/[\xc0-\xdf].|[\xe0-\xef]../gs, (group) => {
    const [first, ...rest] = Buffer.from(group, "latin1");
    const lead = first & (rest.length === 1 ? 0x1f : 0x0f);
    return String.fromCharCode(rest.reduce((unit, byte) => (unit << 6) | (byte & 0x3f), lead));
  });
}

/** Throws if the bytes are not a class. */
export function readClassFile(bytes: Buffer): ClassFile {
  let at = 8;
  function take(size: number): Buffer {
    at += size;
    if (!(at <= bytes.length)) throw new Error("it is not a whole class file");
    return bytes.subarray(at - size, at);
  }
  const takeNumber = (size: number): number => take(size).readUIntBE(0, size);
  const takeList = <Item>(takeItem: () => Item): Item[] => Array.from({ length: takeNumber(2) }, takeItem);

  const constants: { tag: number; data: Buffer }[] = [];
  for (let [index, count] = [1, takeNumber(2)]; index < count; index++) {
    const tag = takeNumber(1);
    constants[index] = { tag, data: take(tag === TAG.text ? takeNumber(2) : CONSTANT_SIZES[tag]) };
    if (tag === TAG.long || tag === TAG.double) index++;
  }
  const findText = (index: number): string => decodeText(constants[index].data);
  /** The index that is the first or second half of a constant. */
  const follow = (index: number, half = 0): number => constants[index].data.readUInt16BE(2 * half);

  function takeMember(): { name: string; code?: Buffer } {
    const name = findText(take(6).readUInt16BE(2));
    const attributes = takeList(() => ({ kind: findText(takeNumber(2)), data: take(takeNumber(4)) }));
    const data = attributes.find(({ kind }) => kind === "Code")?.data;
    return { name, code: data?.subarray(8, 8 + data.readUInt32BE(4)) };
  }

  const name = findText(follow(take(6).readUInt16BE(2)));
  // The interfaces and the fields come before the methods.
  takeList(() => take(2));
  takeList(takeMember);
  return {
    name,
    methods: takeList(takeMember).flatMap(({ name, code }) => (code ? { name, code } : [])),
    findString: (index) => (constants[index].tag === TAG.string ? findText(follow(index)) : undefined),
    findMember: (index) => ({
      owner: constants[index].tag === TAG.invokeDynamic ? undefined : findText(follow(follow(index))),
      name: findText(follow(follow(index, 1))),
      descriptor: findText(follow(follow(index, 1), 1)),
    }),
  };
}
