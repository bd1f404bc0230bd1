// Carries TCP connections from the user to a container's port. Each is a relay process on the guest's host side, in
// the container's network namespace. It therefore needs nothing from the image, and takes none of the container's limits.
import type { Container, System } from "../compose/system.ts";
import { type Command, encodeCommands } from "../machine/commands.ts";
import { requireMember } from "./containers.ts";
import { HOST_CGROUP, HOST_TOOLS, SIGKILL } from "./layout.ts";
import { checkPayload } from "./payload.ts";
import { executeScript, findBash } from "./shell.ts";
import type { Turn } from "./state.ts";
import { formatTag } from "./tags.ts";

/** `connection` is the id of the "connect" input, and `pid` that of its relay. A payload is bytes for the server. */
export type ConnectionInput = { container: string; port: number } & (
  | { type: "connect"; digest: string }
  | { type: "send"; connection: string; pid: number; digest: string }
  | { type: "hang_up"; connection: string }
);

/**
 * Prints one byte once it has connected, and then all that the server sends. To the server it passes on descriptor 9,
 * and then its stdin. It uses `dd` because `cat` would splice, and hold the lock of the agent's pipe while it waits.
 */
const RELAY = `exec 2>/dev/null
for address in "\${@:2}"; do { exec 8<>"/dev/tcp/$address/$1"; } && break; done || exit
printf .
{ dd bs=64k <&9; exec dd bs=64k; } <&0 >&8 &
dd bs=64k <&8
kill $!`;

function findNetworkOwner({ containers }: System, container: Container): Container {
  const { network } = container;
  return containers.find(({ name }) => "shared_with" in network && name === network.shared_with) ?? container;
}

/** A server may listen on the loopback alone, or on one of the container's addresses alone. */
function listAddresses({ network }: Container): string[] {
  const own = "interfaces" in network ? network.interfaces.map(({ address }) => address.split("/")[0]) : [];
  return ["127.0.0.1", ...own, "::1"];
}

function spawnOnHost(id: string, program: Command[]): Command {
  return ["spawn", formatTag({ role: "relay", id }), "raw", HOST_CGROUP, "", 0, encodeCommands(program)];
}

export function relay(
  { world, state }: Turn,
  input: ConnectionInput,
  id: string,
  payload?: Uint8Array,
): Command {
  if (input.type === "hang_up")
    return ["signal", formatTag({ role: "relay", id: input.connection }), -SIGKILL];
  const bytes = checkPayload(input, payload);
  // The write may block, so a child makes it and not the agent.
  if (input.type === "send") return spawnOnHost(id, [["append", `/proc/${input.pid}/fd/0`, bytes]]);
  const owner = findNetworkOwner(world.system, requireMember(world, state, input.container).container);
  return spawnOnHost(id, [
    ["join", `/run/netns/${owner.name}`],
    ["attach", 9, bytes],
    ["idle"],
    ["env", `PATH=${HOST_TOOLS}`, `SHELL=${findBash(undefined)}`, "HOME=/"],
    ...executeScript(findBash(undefined), RELAY, [`${input.port}`, ...listAddresses(owner)]),
  ]);
}
