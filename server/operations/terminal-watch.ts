// biome-ignore-all lint/suspicious/noControlCharactersInRegex: a terminal's keys and escapes are control characters
// Decides, from a terminal's keys and output alone, whether its program is waiting for the user. While it is, the
// system can stand still. The guest is never asked, so this works in any image and with every released agent.

/** The prompt that director/inputs.ts gives the shell. */
const OWN_PROMPT = /\x1b\[1;32m[^\x1b]*\x1b\[0m:[^\x1b]*[#$] /;
/** The prompts of other programs, such as `127.0.0.1:6379> `, `postgres=# `, `>>> ` and `(gdb) `. */
const OTHER_PROMPT = /(?:^|\r)(?:\S*[>#$]|\(\w+\)) \r?$/;
const ESCAPES = /\x1b\[[\d;?]*[a-zA-Z]/g;
const PASTED = /\x1b\[200~[\s\S]*?(?:\x1b\[201~|$)/g;
const ARROWS = /\x1b[[O][A-D]/g;
/** Enter, Ctrl+C, Ctrl+D and Ctrl+Z, after which a program may have work to do. */
const SUBMITS = /[\r\n\x03\x04\x1a]/;
/** How much of the screen's last line is kept, in bytes. */
const MAX_LINE = 4096;

/** How long the screen must stay silent before the watch draws each conclusion, in virtual nanoseconds. */
const SILENCE_NS = {
  /** A key gets no answer at all. */
  ignored: 50e6,
  /** The output has ended. */
  finished: 1e6,
  /** No keys that were typed ahead are left for the program to read. */
  drained: 30e6,
};

export interface TerminalWatch {
  noteKeys(keys: Buffer): void;
  /** Call this after each move of the guest, with what it printed and the virtual time that it took. */
  noteScreen(bytes: Buffer, elapsedNs: number): void;
  /** Treats the program as waiting for the user, until the next Enter. */
  hold(): void;
  /** "answering" means that the program is waiting for the user, but has yet to echo the last keys. */
  readState(): "working" | "answering" | "waiting";
}

export function createWatch(): TerminalWatch {
  let line = "";
  let silentNs = 0;
  let isAtPrompt = false;
  let hasTypedAhead = false;
  /** The answer to the last keys. `missing` is how many more bytes complete it, or Infinity if that is not known. */
  let answer: { missing: number; hasBegun: boolean } | undefined;

  function isPrompting(): boolean {
    const isOwn = OWN_PROMPT.test(line);
    if (!isOwn && !OTHER_PROMPT.test(line.replace(ESCAPES, ""))) return false;
    return silentNs >= (hasTypedAhead ? SILENCE_NS.drained : isOwn ? 0 : SILENCE_NS.finished);
  }

  return {
    noteKeys(bytes) {
      const keys = bytes.toString("latin1").replace(ARROWS, " ");
      const typed = keys.replace(PASTED, "\x1b");
      hasTypedAhead ||= !isAtPrompt || SUBMITS.test(typed.slice(0, -1));
      if (SUBMITS.test(typed)) isAtPrompt = false;
      // Bash echoes plain keys with a byte or more for each. Counting those bytes spares a wait for silence, which
      // would take until the guest's next tick.
      const isPlain = OWN_PROMPT.test(line) && !/[\0-\x1f]/.test(keys);
      answer = { missing: isPlain ? keys.length : Infinity, hasBegun: false };
      silentNs = 0;
    },
    noteScreen(bytes, elapsedNs) {
      silentNs = bytes.length > 0 ? 0 : silentNs + elapsedNs;
      const text = line + bytes.toString("latin1");
      line = text.slice(Math.max(text.lastIndexOf("\n") + 1, text.length - MAX_LINE));
      if (answer) {
        answer = { missing: answer.missing - bytes.length, hasBegun: answer.hasBegun || bytes.length > 0 };
        const isSilent = silentNs >= (answer.hasBegun ? SILENCE_NS.finished : SILENCE_NS.ignored);
        if (answer.missing <= 0 || isSilent || (!isAtPrompt && bytes.includes("\n"))) answer = undefined;
      }
      if (isAtPrompt || answer || !isPrompting()) return;
      isAtPrompt = true;
      hasTypedAhead = false;
    },
    hold() {
      isAtPrompt = true;
      answer = undefined;
    },
    readState: () => (!isAtPrompt ? "working" : answer ? "answering" : "waiting"),
  };
}
