// Some inputs carry bulk bytes, such as a file. The input holds only their SHA-256, and the bytes themselves are in the
// recorded commands alone. Inputs therefore stay small, and a moment's id still covers every byte.
import { sha256 } from "../host/cache.ts";
import { splitCommands } from "../machine/commands.ts";

/** 1.75 MiB. The agent accepts 2 MB of commands in a step, and the director may have its own to add. */
export const MAX_PAYLOAD_BYTES: number = 7 << 18;

/** Gives the payload, which must be the one that the input names. */
export function checkPayload({ digest }: { digest: string }, payload: Uint8Array | undefined): Uint8Array {
  if (payload && sha256(payload) === digest) return payload;
  throw new Error(`an input lacks its payload ${digest}`);
}

/** Finds an input's payload, if it has one, in the commands that carried it out or in a process that they spawn. */
export function findPayload(input: object, commands: Buffer): Buffer | undefined {
  if (!("digest" in input)) return undefined;
  for (const words of splitCommands(commands) as unknown as Buffer[][]) {
    const last = words[words.length - 1];
    const found =
      `${words[0]}` === "spawn" ? findPayload(input, last) : sha256(last) === input.digest && last;
    if (found) return found;
  }
  return undefined;
}
