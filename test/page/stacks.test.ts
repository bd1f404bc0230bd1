import { parseHTML } from "linkedom";
import { expect, test } from "vitest";
import { stacksView } from "../../display/outputs/stacks.tsx";
import { exportNotebook } from "../../server/reports/notebook-html.tsx";

const TAG = "<img class=injected>";
const frames = (...names) => names.map((name) => ({ function: name, file: "/src/bank.c", line: 8 }));
const thread = (pid, tid, more) => ({ container: "bank", pid, tid, name: TAG, state: "sleeping", ...more });
const waitsFor = (lock, tid) => ({ lock, holder: { pid: 7, tid }, deadlocked: true });
const threads = [
  thread(1, 1, { frames: [{ function: "pause", file: null, line: null, module: "libc.so.6" }] }),
  ...[7, 8, 9].map((tid) => thread(7, tid, { frames: frames(TAG, "idle") })),
  thread(7, 10, { frames: frames("transfer"), syscall: "futex", waits_for: waitsFor("mutex B", 11) }),
  thread(7, 11, { frames: frames("transfer"), syscall: "futex", waits_for: waitsFor("mutex A", 10) }),
];
const output = { kind: "stacks", moment: { id: "a-1", input_hash: "a", step: 1, vtime: 1 }, threads };

test("a card puts a deadlock first, and draws threads with the same stack once", async () => {
  const notebook = { name: "a.js", source: "print(1)", cells: [{ outputs: [output] }] };
  const { document } = parseHTML(await exportNotebook({ name: "system" }, notebook));
  const texts = (selector) => [...document.querySelectorAll(selector)].map(({ textContent }) => textContent);
  expect(texts(".thread > summary b")).toEqual(["thread 10", "thread 11", "3 threads", "thread 1"]);
  expect(texts(".deadlocked .wait")).toEqual([
    "waits for mutex B, held by thread 11",
    "waits for mutex A, held by thread 10",
  ]);
  expect(texts(".injected, .failure")).toEqual([]);
});

test("as text, each thread has its state, its wait and its frames", () => {
  expect(stacksView.toLines({ ...output, threads: [threads[0], threads[4]] })).toEqual([
    `bank, pid 1, thread 1 (${TAG}): sleeping`,
    "    pause (libc.so.6)",
    "",
    `bank, pid 7, thread 10 (${TAG}): sleeping in futex`,
    "  DEADLOCK: waits for mutex B, held by thread 11",
    "    transfer (bank.c:8)",
  ]);
});
