import type { CodeRun, Coverage } from "../machine.ts";
import type { Plugin } from "./plugin.ts";

/** The size of `struct news` in plugin/coverage.c, and how many of them fill a reply. */
const NEWS = { bytes: 12, mostPerReply: 16_384 };
/** No run meets this many replies' worth of new code, which is 128 MiB. It bounds what a broken QEMU can make us hold. */
const MOST_REPLIES = 256;

export function connectCoverage(plugin: Plugin): Coverage {
  return {
    async begin() {
      await plugin.beginCoverage();
    },
    async take() {
      const runs: CodeRun[] = [];
      for (let replies = 0; replies < MOST_REPLIES; replies++) {
        const reply = await plugin.takeCoverage();
        for (let at = 0; at + NEWS.bytes <= reply.length; at += NEWS.bytes) {
          const step = reply.readUInt32LE(at) + 1;
          if (runs.at(-1)?.step !== step) runs.push({ step, words: [] });
          runs[runs.length - 1].words.push(reply.readInt32LE(at + 4), reply.readInt32LE(at + 8));
        }
        if (reply.length < NEWS.bytes * NEWS.mostPerReply) break;
      }
      return runs;
    },
  };
}
