// Uninstrumented programs with a bug that only a search can find.
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { compileGo } from "../compose/go.ts";
import { makeFolder } from "../support/session.ts";

const FIXTURES = join(import.meta.dirname, "../fixtures");

/** One container, `app`, that runs a program from test/fixtures. By default the compose file chooses no faults. */
export async function makeFixtureSystem(
  file: string,
  args: string[] = [],
  faults?: string[],
): Promise<string> {
  const app = { "x-multiverse": { debian: [] }, command: ["/app/main", ...args], volumes: ["./app:/app:ro"] };
  const compose = { "x-multiverse": { memory: "512m", faults }, services: { app } };
  const folder = makeFolder({ "compose.yaml": JSON.stringify(compose), "app/.keep": "" });
  const [source, program] = [join(FIXTURES, file), join(folder, "app/main")];
  if (file.endsWith(".go"))
    writeFileSync(program, await compileGo(readFileSync(source, "utf8")), { mode: 0o755 });
  else execFileSync("gcc", ["-O2", "-static", source, "-o", program]);
  return folder;
}

/** Where such a program first exited with an error, if it did. */
export function findExit({ properties }) {
  return properties.find(({ verdict }) => verdict === "broken")?.counterexample;
}
