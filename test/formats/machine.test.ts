// Recorded histories depend on all of this. To change any of it, raise MACHINE_VERSION and keep the old for them.
import { expect, test } from "vitest";
import { encodeCommands } from "../../server/machine/commands.ts";
import { postCommands, readStep, readSteps } from "../../server/machine/mailbox.ts";
import { digestPages, NO_PAGES, scanPages } from "../../server/machine/pages.ts";
import { listQemuArguments } from "../../server/machine/qemu/arguments.ts";
import { RECORD_TYPES } from "../../server/machine/records.ts";
import { digestBoot } from "../../server/replay/multiverse.ts";
import { digestStep } from "../../server/replay/record.ts";
import { hashId, hashInput } from "../../server/store/timelines.ts";
import { readFixture } from "./support.ts";

const MIB = 2 ** 20;
const MAILBOX = 128 * MIB;
const fromHex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");

test.each([
  [1, {}, undefined],
  [2, { plugin: "PLUGIN", mapsReadOnly: true }, 20_000 * MIB],
])("QEMU gets the arguments of machine %i", (version, abilities, storage) => {
  const disks = [77 * MIB, 4096, 1500 * MIB].map((size, index) => ({
    digest: "",
    size,
    path: `DISK,${index}`,
  }));
  const hardware = {
    version,
    memory: 512 * MIB,
    storage,
    kit: "",
    kernel: "KERNEL",
    initrd: "INITRD",
    disks,
  };
  const lines = ["boot", "blank"].map(
    (state) => `${listQemuArguments(hardware, { ramFile: "RAM", state, ...abilities }).join("\n")}\n`,
  );
  expect(lines.join("\n")).toBe(readFixture(`machine-${version}.txt`));
});

test("commands and the place to pause go where a released agent looks for them", () => {
  const commands = encodeCommands([
    ["write", "/é", Buffer.of(0, 255)],
    ["skip", -5n],
  ]);
  expect(commands).toEqual(
    fromHex(
      "03000000 05000000 7772697465 00 03000000 2fc3a9 00 02000000 00ff 00 02000000 04000000 736b6970 00 02000000 2d35 00",
    ),
  );
  const writes = [];
  const ram = {
    read: (target) => target.fill(0),
    write: (bytes, at) => writes.push([at, Buffer.from(bytes)]),
  };
  postCommands(ram, commands, { step: 7, types: ["exited", "control"] });
  expect(writes).toEqual([
    [MAILBOX + 4096, commands],
    [MAILBOX, fromHex("0700000000000000 ffffffffffffffff 1008000000000000 3100000000000000")],
  ]);
});

test("records are read as a released agent writes them", () => {
  const types = "step stdout stderr started exited sink journal sample failed quiet profile control".split(
    " ",
  );
  expect(RECORD_TYPES.slice(0, types.length)).toEqual(types);
  const log = fromHex(
    "02000000 0100 0100 74 6869  04000000 0400 0100 74 89000000  10000000 0000 0000 0500000000000000 00ca9a3b00000000",
  );
  const memory = new Map([
    [MAILBOX + 32, fromHex("0500000000000000")],
    [MAILBOX + 48, fromHex("3000000000000000")],
    [MAILBOX + 2 * MIB, log],
  ]);
  const ram = { read: (target, at) => target.set(memory.get(at)) };
  expect(readStep(ram)).toBe(5);
  const records = [
    { type: "stdout", tag: "t", data: Buffer.from("hi") },
    { type: "exited", tag: "t", value: 137 },
  ];
  expect(readSteps(ram, 0)).toEqual([{ step: 5, ns: 1e9, records, bytes: log }]);
});

test("ids, the digests of steps and the hash of RAM are what they were", () => {
  const ram = { listWritten: () => [{ first: 3, count: 2 }], read: (target) => target.fill("page") };
  const pages = scanPages(ram, NO_PAGES);
  expect({
    multiverse: hashId({ seed: 1 }),
    timeline: hashInput({ id: "0123456789abcdef" }, 18, { type: "reseed", bytes: "AAAA" }),
    step: digestStep(Buffer.of(1), "commands", Buffer.of(2)).toString("hex"),
    ram: digestPages(pages),
    boot: digestBoot({ ram: pages, ns: 1_856_000_000 }).toString("hex"),
  }).toEqual({
    multiverse: "bbfeb16e4be1d2a5",
    timeline: "9753c16b77f12f2b",
    step: "d58306c82b91d181",
    ram: "5b158283a38e1184907f640c5dbe52084e393d1b5d631c756b49cc4d52081a9c",
    boot: "2c42dd2c7f5556f7",
  });
});
