import fc from "fast-check";
import { expect, test } from "vitest";
import { placeDisks } from "../../server/machine/disk-windows.ts";
import { parseSteps, RECORD_TYPES } from "../../server/machine/records.ts";

const SEEDED = { seed: 1, numRuns: 500 };

function encodeRecord(type, tag, data) {
  const header = Buffer.alloc(8);
  header.writeUInt32LE(data.length);
  header.writeUInt16LE(RECORD_TYPES.indexOf(type), 4);
  header.writeUInt16LE(Buffer.byteLength(tag), 6);
  return Buffer.concat([header, Buffer.from(tag), data]);
}

const record = fc.record(
  {
    type: fc.constantFrom("stdout", "sink", "journal"),
    tag: fc.string(),
    data: fc.uint8Array().map(Buffer.from),
  },
  { noNullPrototype: true },
);
const steps = fc.array(fc.record({ step: fc.nat(), ns: fc.maxSafeNat(), records: fc.array(record) }), {
  minLength: 1,
});

const encodeLog = (list) =>
  Buffer.concat(
    list.flatMap(({ step, ns, records }) => [
      ...records.map(({ type, tag, data }) => encodeRecord(type, tag, data)),
      encodeRecord("step", "", Buffer.from(BigUint64Array.of(BigInt(step), BigInt(ns)).buffer)),
    ]),
  );

test("a log splits into the steps that were written, whose bytes cover all of it", () => {
  fc.assert(
    fc.property(steps, (list) => {
      const parsed = parseSteps(encodeLog(list));
      expect(parsed).toMatchObject(list);
      expect(Buffer.concat(parsed.map(({ bytes }) => bytes))).toEqual(encodeLog(list));
    }),
    { ...SEEDED, numRuns: 100 },
  );
});

test("a damaged log is either read or refused as garbage, and never read past its end", () => {
  let refused = 0;
  fc.assert(
    fc.property(steps, fc.nat(), fc.nat(255), fc.nat(3), (list, at, byte, cut) => {
      const log = encodeLog(list);
      log[at % log.length] = byte;
      try {
        parseSteps(log.subarray(0, log.length - cut));
      } catch (error) {
        expect(error.message).toMatch(/garbage to its mailbox/);
        refused++;
      }
    }),
    SEEDED,
  );
  expect(refused).toBeGreaterThan(100);
});

test("disks get windows that hold them, are aligned to their size and never touch", () => {
  const disk = fc.record({ size: fc.integer({ min: 1, max: 2 ** 20 }).map((blocks) => blocks * 4096) });
  fc.assert(
    fc.property(fc.array(disk, { maxLength: 29 }), (disks) => {
      let end = 0;
      placeDisks(disks).forEach(({ gib, size }, index) => {
        const start = gib * 2 ** 30;
        expect([size >= disks[index].size, start % size, start > end]).toEqual([true, 0, true]);
        end = start + size;
      });
    }),
    SEEDED,
  );
  expect(() => placeDisks(Array(20).fill({ size: 16 * 2 ** 30 }))).toThrow(/too large to map together/);
});
