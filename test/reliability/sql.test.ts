import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { packageFolder } from "../../server/host/folders.ts";

const STATEMENT =
  /\b(SELECT\s[^;]*?\sFROM|INSERT( OR \w+)? INTO|DELETE FROM|UPDATE \w+ SET|(CREATE|ALTER|DROP) (TABLE|INDEX)|PRAGMA)\s/;
const DATABASE_CALL = /\bstore\.(get|all|iterate|run)\b|"better-sqlite3"/;

test("only server/store has SQL", () => {
  const server = join(packageFolder, "server");
  const withSql = readdirSync(server, { recursive: true })
    .filter((path) => path.endsWith(".ts"))
    .filter((path) =>
      [STATEMENT, DATABASE_CALL].some((sql) => sql.test(readFileSync(join(server, path), "utf8"))),
    );
  expect(withSql).toEqual(expect.arrayContaining(["store/schema.ts", "store/moments.ts"]));
  expect(withSql.filter((path) => !path.startsWith("store/"))).toEqual([]);
});
