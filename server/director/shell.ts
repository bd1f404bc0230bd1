import { MultiverseError } from "../../protocol/errors.ts";
import { capabilityNames } from "../compose/project/linux.ts";
import type { Container } from "../compose/system.ts";
import { type Command, encodeCommands } from "../machine/commands.ts";
import { HOST_CGROUP, HOST_TOOLS, OUTPUT_DIR, STOP_FAULTS, TOOLS } from "./layout.ts";
import { formatTag, type Tag } from "./tags.ts";

export const MAX_SCRIPT_BYTES: number = 1 << 20;
/** Linux limits one argument to 128 KiB, so a longer script is passed through a file descriptor. */
const MAX_ARGUMENT_BYTES = 120 << 10;

const SYSTEM_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
const HOST_ENV: string[] = [`PATH=${SYSTEM_PATH}:${HOST_TOOLS}`, "HOME=/root", `SHELL=${HOST_TOOLS}/bash`];

/** Commands that give a process the same limits, user, folder and environment as the container's main process. */
export function becomeProcessOf(container: Container, extraEnv: Record<string, string> = {}): Command[] {
  const { user, ulimits, capabilities } = container;
  const injected = {
    ANTITHESIS_OUTPUT_DIR: OUTPUT_DIR,
    // An SDK that cannot load libvoidstar, such as Go's without cgo, writes to this file instead.
    ANTITHESIS_SDK_LOCAL_OUTPUT: `${OUTPUT_DIR}/sdk.jsonl`,
    ANTITHESIS_STOP_FAULTS: `${TOOLS}/${STOP_FAULTS}`,
  };
  const env = { ...container.env, ...injected, ...extraEnv };
  return [
    ...ulimits.map(({ resource, soft, hard }): Command => ["limit", resource, soft, hard]),
    ["capabilities", capabilities.reduce((mask, capability) => mask | (1n << BigInt(capability)), 0n)],
    ["chdir", container.working_dir],
    ["user", user.uid, user.gid, ...user.groups],
    ["env", ...Object.entries(env).map(([name, value]) => `${name}=${value}`)],
  ];
}

/** The container as `docker exec --privileged --user root` sees it. */
export function raisePrivileges(container: Container): Container {
  return { ...container, user: { uid: 0, gid: 0, groups: [] }, capabilities: [...capabilityNames.keys()] };
}

/** Prepares to run our bash, in a container or on the guest's host side. The image's own tools come first on PATH. */
export function becomeShellOf(
  container: Container | undefined,
  extraEnv: Record<string, string> = {},
): Command[] {
  if (!container) {
    return [["env", ...HOST_ENV, ...Object.entries(extraEnv).map(([name, value]) => `${name}=${value}`)]];
  }
  return becomeProcessOf(container, {
    PATH: `${container.env.PATH ?? SYSTEM_PATH}:${TOOLS}`,
    // Without SHELL, bash looks the user up, and our static bash can crash on an image's NSS modules.
    SHELL: container.env.SHELL ?? `${TOOLS}/bash`,
    ...extraEnv,
  });
}

export function findBash(container: Container | undefined): string {
  return `${container ? TOOLS : HOST_TOOLS}/bash`;
}

export function executeScript(bash: string, script: string, args: string[] = []): Command[] {
  const size = Buffer.byteLength(script);
  if (script.includes("\0")) {
    throw new MultiverseError(
      "input",
      "A bash script cannot hold a NUL character. Use printf '\\0' to make one.",
    );
  }
  if (size > MAX_SCRIPT_BYTES) {
    throw new MultiverseError(
      "input",
      `This script has ${size} bytes, and the limit is 1 MiB. Put large data in a file and mount it as a volume.`,
    );
  }
  if (size <= MAX_ARGUMENT_BYTES) return [["exec", bash, "-c", script, "bash", ...args]];
  return [
    ["attach", 9, script],
    ["exec", bash, "-c", 'eval "$(</proc/self/fd/9)" 9<&-', "bash", ...args],
  ];
}

/** Starts a script of the director's own, on the guest's host side. */
export function spawnHostScript(tag: Tag, script: string): Command {
  const program = encodeCommands([
    ["env", ...HOST_ENV],
    ["attach", 3, script],
    ["exec", `${HOST_TOOLS}/bash`, "/proc/self/fd/3"],
  ]);
  return ["spawn", formatTag(tag), "lines", HOST_CGROUP, "", 0, program];
}
