import { expect, test } from "vitest";
import { createWatch } from "../../server/operations/terminal-watch.ts";

const PROMPT = "\x1b[1;32mredis\x1b[0m:/a b# ";

/** Plays keys (`{keys}`), output (text) and silence (milliseconds), and gives the state after each. */
function play(...happenings) {
  const watch = createWatch();
  return happenings.map((what) => {
    if (what.keys) watch.noteKeys(Buffer.from(what.keys));
    else if (typeof what === "string") watch.noteScreen(Buffer.from(what), 1000);
    else watch.noteScreen(Buffer.alloc(0), what * 1e6);
    return watch.readState();
  });
}

test("time stops at the prompt, and a plain key takes only its echo", () => {
  expect(
    play(5, PROMPT, { keys: "ls" }, "l", "s", { keys: "\r" }, "\r\n", 500, `a\r\n${PROMPT}`).join(" "),
  ).toBe("working waiting answering answering waiting working working working waiting");
});

test("keys that were typed ahead are not left unread at the next prompt", () => {
  expect(play(PROMPT, { keys: "a\rb\r" }, "a\r\n", PROMPT, "b\r\n", PROMPT, 40).slice(3).join(" ")).toBe(
    "working working working waiting",
  );
});

test("Tab waits for a slow answer, and a key with no answer does not wait for ever", () => {
  expect(play(PROMPT, { keys: "\t" }, 20, "bin/", 5, { keys: "\x18" }, 60).slice(2).join(" ")).toBe(
    "answering answering waiting answering waiting",
  );
});

test("a pasted newline starts no command", () => {
  expect(play(PROMPT, { keys: "\x1b[200~a\rb\x1b[201~" }, "a\r\nb", 5).at(-1)).toBe("waiting");
});

test.each([
  ["\r127.0.0.1:6379> \x1b[0K\r\x1b[16C", "waiting"],
  [">>> ", "waiting"],
  ["(gdb) ", "waiting"],
  ["postgres=# ", "waiting"],
  ["copying a -> ", "working"],
  ["Waiting: ", "working"],
])("after %j and silence, the program is %s", (text, state) => {
  expect(play(text, 5)).toEqual(["working", state]);
});
