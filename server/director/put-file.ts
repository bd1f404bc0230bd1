// Writes a user's file into the guest, over as many inputs as its size requires. The pieces go into a draft beside the
// target, which a script then moves into place. All of it happens on the guest's host side, where every volume is
// writable and it does not matter whether the container runs.
import { posix } from "node:path";
import { type Command, encodeCommands } from "../machine/commands.ts";
import { beginChange } from "./change.ts";
import { findMember, reportChange } from "./containers.ts";
import { HOST_CGROUP } from "./layout.ts";
import { checkPayload } from "./payload.ts";
import { becomeShellOf, executeScript, findBash } from "./shell.ts";
import { SECOND, type Turn } from "./state.ts";
import { formatTag } from "./tags.ts";

/** Where a file goes, and whose it is. */
export interface Destination {
  /** The path on the guest's host side, with no symlink in it. */
  target: string;
  /** Set if a container mounts this very file, and so would not see another that took its name. */
  is_mounted?: true;
  uid: number;
  gid: number;
  mode: number;
}

/** One piece of a file. Its payload is the file's bytes from `start` on. */
export interface PutInput extends Destination {
  type: "put";
  container: string;
  /** The path in the container. */
  path: string;
  size: number;
  start: number;
  digest: string;
}

const DRAFT_NAME = ".multiverse-put";
/** How long the test waits for the next piece, which comes at once unless a branch forks between two pieces. */
const PIECE_NS = 10 * SECOND;
/** How long the script may take. A large file on a slow disk needs minutes. */
export const PLACING_NS: number = 600 * SECOND;

/**
 * A rename leaves running programs and scripts their old file. A mounted file is overwritten instead, unless it is a
 * running program, which Linux protects. The sync keeps a later power cut from undoing the change.
 */
const PLACE_SCRIPT = `draft=$1 target=$2 size=$3 owner=$4 mode=$5 is_mounted=$6
trap '[ ! -e "$draft" ] || rm -f "$draft"' EXIT
[ "$(stat -c %s "$draft" 2>&-)" = "$size" ] || { echo "its disk is full, failing or read-only"; exit 1; }
if [ "$is_mounted" ] && { command exec 3>"$target"; } 2>&-; then
  cat <"$draft" >&3 && exec 3>&- && chown "$owner" "$target" && chmod "$mode" "$target"
else
  mv -fT "$draft" "$target"
fi && sync "$target" "\${target%/*}"`;

export function putPiece(turn: Turn, input: PutInput, id: string, payload?: Uint8Array): Command[] {
  const { container, path, target, size, start, uid, gid, mode } = input;
  const bytes = checkPayload(input, payload);
  const draft = posix.join(posix.dirname(target), DRAFT_NAME);
  const isLast = start + bytes.length >= size;
  beginChange(turn, { type: "put", container, path, until: turn.now + (isLast ? PLACING_NS : PIECE_NS) });
  const commands: Command[] = [[start === 0 ? "write" : "append", draft, bytes]];
  if (start === 0) commands.unshift(["mkdir", posix.dirname(target)]);
  if (!isLast) return commands;
  const args = [draft, target, `${size}`, `+${uid}:+${gid}`, mode.toString(8), input.is_mounted ? "yes" : ""];
  const program = [...becomeShellOf(undefined), ...executeScript(findBash(undefined), PLACE_SCRIPT, args)];
  const tag = formatTag({ role: "put", id });
  return [
    ...commands,
    ["own", draft, uid, gid, mode],
    ["spawn", tag, "raw", HOST_CGROUP, "", 0, encodeCommands(program)],
  ];
}

/** Lets the test go on, once the script that places a file has exited. */
export function notePlaced(turn: Turn, code: number): void {
  const { change } = turn.state;
  if (change?.type !== "put") return;
  turn.state.change = undefined;
  const member = findMember(turn.world, turn.state, change.container);
  if (member && code === 0) reportChange(turn, member.container, "put_file", { path: change.path });
}
