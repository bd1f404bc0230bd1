import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runTool } from "../../server/host/run.ts";
import { silentTask } from "../../server/host/task.ts";
import { compilerTools, requireTools } from "../../server/host/tools.ts";
import { compile, nameShipped, readPrograms } from "../../server/kit/programs.ts";
import { readReleasedPrograms } from "../../server/kit/released.ts";

const TERMS = ["/usr/share/doc/libc6-dev/copyright", "/usr/share/common-licenses/LGPL-2.1"];

async function describeLibc(): Promise<string> {
  const missing = TERMS.find((path) => !existsSync(path));
  if (missing) throw new Error(`The agent cannot ship without glibc's terms, and ${missing} is missing.`);
  const version = await runTool(["dpkg-query", "--show", "-f", `\${source:Version}`, "libc6-dev:amd64"]);
  const system = /^PRETTY_NAME="(.*)"/m.exec(readFileSync("/etc/os-release", "utf8"))?.[1];
  const preface = `GNU C Library ${version} (LGPL-2.1-or-later)

The guest agent in dist/guest is linked statically with this library, unchanged, as packaged by
${system}. There, \`apt-get source glibc=${version}\` fetches its source.
The agent's own source is in guest/agent, and that of the earlier agent beside it in
guest/released. To link them with another build of the library, delete
dist/guest: they are then compiled with your gcc and libc.a.
The agent also holds parts of libgcc, under the GCC Runtime Library Exception.`;
  return [preface, ...TERMS.map((path) => readFileSync(path, "utf8"))].join("\n\n");
}

/** Compiles our C programs, and those of the frozen release, into `folder`, and gives the notice that must go with them. */
export async function buildGuest(folder: string): Promise<string> {
  // The notice names the host's glibc, so the agent must be linked with that and not with an unpacked copy.
  requireTools(compilerTools);
  mkdirSync(folder, { recursive: true });
  for (const program of [...readPrograms(), ...readReleasedPrograms()]) {
    writeFileSync(join(folder, nameShipped(program)), await compile(program, silentTask));
  }
  return describeLibc();
}
