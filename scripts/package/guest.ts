import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runCommand } from "../../server/host/run.ts";
import { silentTask } from "../../server/host/task.ts";
import { compile, nameShipped, readPrograms } from "../../server/machine/kit/programs.ts";

const TERMS = ["/usr/share/doc/libc6-dev/copyright", "/usr/share/common-licenses/LGPL-2.1"];

async function describeLibc(): Promise<string> {
  const missing = TERMS.find((path) => !existsSync(path));
  if (missing) throw new Error(`The agent cannot ship without glibc's terms, and ${missing} is missing.`);
  const version = await runCommand(["dpkg-query", "--show", "-f", `\${source:Version}`, "libc6-dev:amd64"]);
  const system = /^PRETTY_NAME="(.*)"/m.exec(readFileSync("/etc/os-release", "utf8"))?.[1];
  const preface = `GNU C Library ${version} (LGPL-2.1-or-later)

The guest agent in dist/guest is linked statically with this library, unchanged, as packaged by
${system}. There, \`apt-get source glibc=${version}\` fetches its source.
The agent's own source is in guest/agent. To link it with another build of the library, delete
dist/guest: the next start compiles it with your gcc and libc.a.
The agent also holds parts of libgcc, under the GCC Runtime Library Exception.`;
  return [preface, ...TERMS.map((path) => readFileSync(path, "utf8"))].join("\n\n");
}

/** Compiles the agent and libvoidstar into `folder`, and gives the notice that must go with them. */
export async function buildGuest(folder: string): Promise<string> {
  mkdirSync(folder, { recursive: true });
  for (const program of readPrograms()) {
    writeFileSync(join(folder, nameShipped(program)), await compile(program, silentTask));
  }
  return describeLibc();
}
