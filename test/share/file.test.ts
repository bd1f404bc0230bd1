import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { pack } from "tar-stream";
import { expect, test } from "vitest";
import { prepareExport } from "../../server/cli/export.ts";
import { silentTask } from "../../server/host/task.ts";
import { collect } from "../../server/image/bytes.ts";
import { readTar } from "../../server/image/tar.ts";
import { insertModules } from "../../server/kit/describe.ts";
import { encodeCommands, splitCommands } from "../../server/machine/commands.ts";
import { listPackages } from "../../server/share/find-parts.ts";
import { describeParts } from "../../server/share/parts.ts";
import { writeFinding } from "../../server/share/write-file.ts";
import { makeFolder } from "../support/session.ts";
import { listContents, read, STORED_FINDING, tryImport } from "./support.ts";

const GOOD = readFileSync(STORED_FINDING);
/** Its recipe has a few made-up bytes in place of the agent, which holds glibc. */
const FORMAT_2 = STORED_FINDING.replace("finding-1", "finding-2");

/** `change` gets the parsed finding.json, and the other members as `[name, bytes]`. */
async function repack(change, file = GOOD) {
  const members = [];
  for await (const { path, body } of readTar([gunzipSync(file)])) members.push([path, await collect(body)]);
  const json = JSON.parse(members.shift()[1]);
  change(json, members);
  const tar = pack();
  for (const [name, bytes] of [["finding.json", JSON.stringify(json)], ...members])
    tar.entry({ name }, bytes);
  tar.finalize();
  return gzipSync(await collect(tar));
}

async function refusal(bytes) {
  const { error, home } = await tryImport(join(makeFolder({ file: bytes }), "file"));
  expect(error?.name).toBe("MultiverseError");
  expect(listContents(home)).toEqual([]);
  return error.message;
}

test.each([
  ["an empty file", ""],
  ["a notebook", "print(1)\n"],
  ["other compressed text", gzipSync("hello")],
  ["a finding that was unzipped", gunzipSync(GOOD)],
  ["another archive", gzipSync(Buffer.alloc(1024))],
])("%s is not taken for a finding", async (_, bytes) => {
  expect(await refusal(bytes)).toMatch(/is not a finding\. Give the file that `multiverse export` wrote/);
});

test("a file that is cut short anywhere says so", async () => {
  const cut = fc.integer({ min: 2, max: GOOD.length - 1 });
  const property = fc.asyncProperty(cut, async (length) => {
    expect(await refusal(GOOD.subarray(0, length))).toMatch(/is damaged: it is cut short\. Copy it again/);
  });
  await fc.assert(property, { seed: 1, numRuns: 30, examples: [[GOOD.length - 1], [GOOD.length - 8]] });
});

test("a file with any byte changed is called damaged", async () => {
  // Nothing checks gzip's header, nor the spare bits before its checksum.
  const place = fc.integer({ min: 10, max: GOOD.length - 10 });
  const property = fc.asyncProperty(place, fc.integer({ min: 1, max: 255 }), async (at, mask) => {
    const bytes = Buffer.from(GOOD);
    bytes[at] ^= mask;
    expect(await refusal(bytes)).toMatch(/is damaged/);
  });
  await fc.assert(property, { seed: 1, numRuns: 50, examples: [[GOOD.length - 6, 1]] });
});

const set = (path, value) => (json) => {
  const keys = path.split(".");
  keys.slice(0, -1).reduce((object, key) => object[key], json)[keys.at(-1)] = value;
};

test.each([
  ["format", 3, /newer release wrote .* format 3\. Upgrade/],
  ["manifest.versions.machine", 99, /newer release .*machine 99.* Upgrade/],
  ["manifest.versions.director", 99, /newer release .*director 99.* Upgrade/],
  ["manifest.kit", "../../kit", /manifest\.kit in its finding\.json is missing or wrong/],
  ["manifest.disks.1.digest", "x,readonly=off", /manifest\.disks\.1\.digest/],
  ["manifest.disks.1.path", "disk", /manifest\.disks\.1 /],
  ["manifest.disks.1.size", 2 ** 50, /manifest\.disks\.1\.size/],
  ["manifest.system.memory", "512,share=on", /manifest\.system\.memory/],
  ["manifest.system.memory", 2 ** 40, /manifest\.system\.memory/],
  ["manifest.system.containers.0.name", "../till", /containers\.0\.name/],
  ["manifest.qemu.version", "\u001b[2J", /qemu\.version/],
  ["moment", "../0123456789abcdef-1", /moment in its/],
  ["notebook", "../outside.js", /notebook in its/],
  ["notebook", ".profile", /notebook in its/],
  ["legs.0.decisions.1.state.faults", null, /decisions\.1\.state\.faults/],
  ["legs", Array(100_000).fill({}), /a value in its finding\.json/],
  ["manifest.seed", 8, /do not lead to its moment/],
  ["legs.1.input.request.fault.duration", 61, /do not lead to its moment/],
  ["kernel.digest", "0".repeat(64), /kit is not the one/],
  ["legs.0.decisions.1.step", 1000, /decisions are out of order/],
  ["legs.1.decisions.0.step", 0, /lacks its first decision/],
  ["legs.0.decisions.0.state.containers", [], /of another system/],
  ["legs.0.decisions.0.commands", 0, /commands do not fit/],
])("a wrong %s is refused (%#)", async (path, value, message) => {
  expect(await refusal(await repack(set(path, value)))).toMatch(message);
});

test.each([
  ["a member of another name", (all) => all.push(["../outside", "x"]), /"\.\.\/outside", which has no place/],
  ["a part that it does not list", (all) => all.push([`parts/${"0".repeat(64)}`, "x"]), /no place/],
  ["a member twice", (all) => all.push(all[0]), /"commands", which has no place/],
  ["a member missing", (all) => all.splice(1, 1), /it has no trail/],
  ["a short trail", (all) => all[1].splice(1, 1, "x"), /trail does not fit/],
  ["garbled commands", (all) => all[0][1].fill(255), /a command is cut short/],
  ["a huge notebook", (all) => all[2].splice(1, 1, Buffer.alloc(9 << 20)), /larger than 8 MB/],
  ["an altered part", (all) => all[3][1].fill(1, 0, 1), /the bound files: .*digest/],
  ["a part of another size", (all) => all[3].splice(1, 1, "x"), /the bound files: .*size/],
])("a file with %s is refused", async (_, change, message) => {
  expect(await refusal(await repack((_, members) => change(members)))).toMatch(message);
});

test.each([
  ["recipe.kernel.release", 11, /recipe\.kernel\.release/],
  ["recipe.kernel.package", "linux-image-6/../../x-cloud-amd64=1", /recipe\.kernel\.package/],
  ["recipe.kernel.package", "bash=5.2", /recipe\.kernel\.package/],
  ["recipe.modules.0.name", "../erofs", /recipe\.modules\.0\.name/],
  ["recipe.modules.0.offset", 2 ** 30, /modules do not fit its programs/],
  ["recipe.tools.layout", 3, /recipe\.tools\.layout/],
  ["recipe.tools.packages.0", "-oDir=/", /recipe\.tools\.packages\.0/],
  ["recipe.tools.packages.0", "?true", /recipe\.tools\.packages\.0/],
  ["recipe.tools.static.0", "toybox=1", /recipe\.tools\.static\.0/],
])("a wrong %s is refused (%#)", async (path, value, message) => {
  expect(await refusal(await repack(set(path, value), readFileSync(FORMAT_2)))).toMatch(message);
});

test("a finding of format 2 is read with its recipe, and is refused without its programs", async () => {
  const { recipe } = (await read(FORMAT_2)).finding;
  expect(recipe.kernel).toEqual({ release: 12, package: "linux-image-6.1.0-59-cloud-amd64=6.1.195-1" });
  expect(`${insertModules(recipe, [Buffer.from("1"), Buffer.from("2")])}`).toBe("agent1library2end");
  const drop = (_, all) =>
    all.splice(
      all.findIndex(([name]) => name === "programs"),
      1,
    );
  expect(await refusal(await repack(drop, readFileSync(FORMAT_2)))).toMatch(/it has no programs/);
});

test("what is read is written again as the same members", async () => {
  const { finding, found } = await read(FORMAT_2);
  const parts = describeParts(finding)
    .filter(({ digest }) => found.has(digest))
    .map((part) => ({ ...part, path: found.get(part.digest) }));
  const path = join(makeFolder(), "copy");
  await writeFinding(path, finding, parts, silentTask);
  const again = await read(path);
  expect(again.finding).toEqual(finding);
  expect([...again.found.keys()]).toEqual([finding.manifest.disks[2].digest]);
});

test("an export that fails or is stopped leaves the old file, and no other", async () => {
  const { finding, found } = await read(STORED_FINDING);
  const part = describeParts(finding).at(-1);
  const parts = [{ ...part, path: found.get(part.digest) }];
  const folder = makeFolder({ old: GOOD });
  const write = (task) => writeFinding(join(folder, "old"), { ...finding, notebook: undefined }, parts, task);

  const stop = new AbortController();
  await expect(write({ ...silentTask, signal: stop.signal, progress: () => stop.abort() })).rejects.toThrow(
    /abort/,
  );
  writeFileSync(parts[0].path, Buffer.alloc(part.size));
  await expect(write(silentTask)).rejects.toThrow(/holds the bound files, is damaged/);
  expect(readdirSync(folder)).toEqual(["old"]);
  expect(readFileSync(join(folder, "old"))).toEqual(GOOD);
});

test("export replaces a finding but no other file, and gives any notebook a name that import takes", () => {
  const folder = makeFolder({ old: GOOD, "notes.js": "print(1)", ".hidden": "print(2)" });
  const prepare = (name, notebook) => prepareExport(join(folder, name), { notebook: join(folder, notebook) });
  expect(prepare("old", "notes.js").notebook).toEqual({ name: "notes.js", source: "print(1)" });
  expect(prepare("new", ".hidden").notebook).toEqual({ name: "notebook.js", source: "print(2)" });
  expect(() => prepare("notes.js", "notes.js")).toThrow(/exists, and is not a finding/);
  expect(() => prepare(".", "notes.js")).toThrow(/exists, and is not a finding/);
  expect(() => prepare("none/new", "notes.js")).toThrow(/Cannot write .*no such file/);
  expect(() => prepare("new", "none.js")).toThrow(/Cannot read the notebook/);
});

test("any commands come apart into the words that they were made of", () => {
  const commands = fc.array(fc.array(fc.uint8Array().map((bytes) => Buffer.from(bytes))));
  const property = fc.property(commands, (given) => {
    expect(splitCommands(encodeCommands(given))).toEqual(given);
  });
  fc.assert(property, { seed: 1 });
});

test("an image's name tells its Debian packages", () => {
  expect(listPackages("debian:12")).toEqual([]);
  expect(listPackages("debian:12+g+++libstdc++6+make")).toEqual(["g++", "libstdc++6", "make"]);
  expect(listPackages("debian:12-slim")).toBeUndefined();
});
