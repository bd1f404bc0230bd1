import { readdirSync, readFileSync } from "node:fs";
import { makeFolder } from "../support/session.ts";

/** Redis, and a container with nothing to do. */
export function makeQuietSystem() {
  return makeFolder({
    "compose.yaml": `
x-multiverse: {memory: 512m}
services:
  redis:
    x-multiverse: {debian: [redis-server]}
    command: redis-server --protected-mode no --save ""
  client:
    x-multiverse: {debian: [redis-server]}
    command: sleep infinity
    environment: {GREETING: hello}
    volumes: [./files:/files]
`,
    "files/note.txt": "from the host\n",
  });
}

function readProcess(pid) {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    const [state, parent] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    const words = readFileSync(`/proc/${pid}/cmdline`, "utf8");
    return state === "Z" ? undefined : { parent: Number(parent), words };
  } catch {
    return undefined;
  }
}

/** The pids of the QEMU processes that `parent` started, directly or through bubblewrap. */
export function listQemus(parent) {
  const isWrapper = (process) => process?.words.includes("--unshare-net");
  return readdirSync("/proc").flatMap((pid) => {
    const process = readProcess(pid);
    if (!process?.words.includes("microvm") || isWrapper(process)) return [];
    const above = readProcess(process.parent);
    return (isWrapper(above) ? above : process).parent === parent ? [Number(pid)] : [];
  });
}
