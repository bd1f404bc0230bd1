// The calls that change a system on one branch, to try a fix.
import { MAX_CONTENT_BYTES } from "../../protocol/operations.ts";
import type { Backend } from "../backend.ts";
import { aString, inputError, optional, type Reader, readOptions } from "./arguments.ts";
import { encodeBase64, someContent } from "./bytes.ts";
import { aContainerName } from "./container.ts";
import { documented } from "./help.ts";
import { aBranch, MOVE } from "./moment.ts";

/** These are valid as decimal numbers too, but nobody means the bits that they would give. */
const FORGOTTEN_OCTALS = [600, 640, 644, 660, 664, 666, 700, 750, 755, 770, 775, 777];

const aMode: Reader<number> = {
  expected: 'permission bits in octal, such as 0o755 or "755"',
  read(value) {
    if (typeof value === "string")
      return /^0?[0-7]{3,4}$/.test(value) ? Number.parseInt(value, 8) : undefined;
    const isBits = typeof value === "number" && (value & 0o7777) === value;
    return isBits && !FORGOTTEN_OCTALS.includes(value) ? value : undefined;
  },
};

export function putFile(backend: Backend, options: unknown): void {
  const { branch, content, from, ...rest } = readOptions("put_file", options, {
    branch: aBranch,
    container: aContainerName,
    path: aString,
    content: optional(someContent),
    from: optional(aString),
    mode: optional(aMode),
  });
  if ((content === undefined) === (from === undefined))
    throw inputError("put_file takes either `content`, the text or bytes, or `from`, a file of the project.");
  if (content && content.length > MAX_CONTENT_BYTES)
    throw inputError(
      `put_file takes at most ${MAX_CONTENT_BYTES >> 20} MiB. Mount a larger file as a volume.`,
    );
  const source = content ? { base64: encodeBase64(content) } : { from: from as string };
  branch[MOVE](backend.call("put_file", { moment: branch.end.id, ...rest, source }));
}

export function restartContainer(backend: Backend, options: unknown): object {
  const readers = { branch: aBranch, container: aContainerName };
  const { branch, container } = readOptions("containers.restart", options, readers);
  const result = backend.call("restart_container", { moment: branch.end.id, container });
  branch[MOVE](result.moment);
  return documented(result.container, "ContainerInfo");
}
