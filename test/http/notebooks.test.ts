import {
  chmodSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "vitest";
import {
  createNotebook,
  listNotebooks,
  readNotebook,
  renameNotebook,
  saveNotebook,
} from "../../server/notebooks/notebooks.ts";

let outside: string;
let folder: string;

beforeEach(() => {
  outside = mkdtempSync(join(tmpdir(), "notebooks-"));
  folder = join(outside, "my notebooks");
});
afterEach(() => rmSync(outside, { recursive: true }));

test("the folder is made by the first save, and holds nothing but the notebook", () => {
  expect(listNotebooks(folder)).toEqual([]);
  saveNotebook(folder, "é 1.js", "a", null);
  expect(readdirSync(folder)).toEqual(["é 1.js"]);
});

test("a save over a version that the writer has not seen is refused, and gives that version", () => {
  const first = createNotebook(folder, "a.js", "one");
  writeFileSync(join(folder, "a.js"), "two");
  const refused = saveNotebook(folder, "a.js", "three", first.version);
  expect(refused).toMatchObject({ saved: false, file: { source: "two" } });
  expect(saveNotebook(folder, "a.js", "three", null).saved).toBe(false);
  expect(saveNotebook(folder, "a.js", "three", refused.file.version).saved).toBe(true);
  expect(readFileSync(join(folder, "a.js"), "utf8")).toBe("three");
});

test("creating and renaming never replace another notebook", () => {
  createNotebook(folder, "a.js", "one");
  expect(createNotebook(folder, "a.js", "two").name).toBe("a-2.js");
  expect(() => renameNotebook(folder, "a-2.js", "a.js")).toThrow("a.js already exists");
  renameNotebook(folder, "a-2.js", "b.js");
  expect(listNotebooks(folder).map((name) => readNotebook(folder, name).source)).toEqual(["one", "two"]);
});

test.each([
  "../a.js",
  "sub/a.js",
  "..\\a.js",
  ".hidden.js",
  "compose.yaml",
  "a\0.js",
  `${"a".repeat(300)}.js`,
  "",
])("%j cannot name a notebook", (name) => {
  createNotebook(folder, "a.js", "");
  expect(() => readNotebook(folder, name)).toThrow("cannot name a notebook");
  expect(() => createNotebook(folder, name, "")).toThrow("cannot name a notebook");
  expect(() => renameNotebook(folder, "a.js", name)).toThrow("cannot name a notebook");
});

test("a link out of the folder is neither listed, read nor written", () => {
  mkdirSync(folder);
  writeFileSync(join(outside, "private.js"), "private");
  symlinkSync(join(outside, "private.js"), join(folder, "link.js"));
  symlinkSync(join(outside, "absent.js"), join(folder, "dangling.js"));
  expect(listNotebooks(folder)).toEqual([]);
  for (const name of ["link.js", "dangling.js"]) {
    expect(() => readNotebook(folder, name)).toThrow("leads out of");
    expect(() => saveNotebook(folder, name, "x", null)).toThrow("leads out of");
  }
  expect(readdirSync(outside).sort()).toEqual(["my notebooks", "private.js"]);
});

test("saving keeps a link inside the folder, and the file's permissions", () => {
  const { version } = createNotebook(folder, "a.js", "one");
  chmodSync(join(folder, "a.js"), 0o600);
  symlinkSync("a.js", join(folder, "link.js"));
  saveNotebook(folder, "link.js", "two", version);
  expect(lstatSync(join(folder, "link.js")).isSymbolicLink()).toBe(true);
  expect(statSync(join(folder, "a.js")).mode & 0o777).toBe(0o600);
  expect(readNotebook(folder, "a.js").source).toBe("two");
});

test("files from Windows are read as meant, and bytes that are no text are refused", () => {
  mkdirSync(folder);
  const read = (bytes) => {
    writeFileSync(join(folder, "a.js"), bytes);
    return readNotebook(folder, "a.js").source;
  };
  expect(read("\ufeffé\r\n")).toBe("é\r\n");
  expect(read(Buffer.from("\ufeffé\r\n", "utf16le"))).toBe("é\r\n");
  expect(() => read(Buffer.from("é!", "latin1"))).toThrow("Save it as UTF-8");
});
