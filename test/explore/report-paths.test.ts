import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkReportPaths } from "../../server/cli/explore-files.ts";
import { makeFolder } from "../support/session.ts";

test("checking a report's path makes no folder, which a bind would see, and refuses what cannot be written", () => {
  const folder = makeFolder({ file: "" });
  const check = (path) => () => checkReportPaths({ html: join(folder, path) });
  check("new/deeper/x.html")();
  expect(readdirSync(folder)).toEqual(["file"]);
  expect(check("file/new/x.html")).toThrow(/Cannot write .*not a directory/);
  expect(check(".")).toThrow(/is a folder/);
  expect(() => checkReportPaths({ findings: join(folder, "file") })).toThrow(/not a directory/);
  expect(() => checkReportPaths({ withImages: true })).toThrow(/--findings/);
});
