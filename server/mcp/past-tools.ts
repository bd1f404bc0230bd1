// The tools that look at the past without disturbing it.
import { readFile } from "node:fs/promises";
import { z } from "zod";
import type { FileRef } from "../../protocol/history.ts";
import type { Frame, Trace } from "../../protocol/past.ts";
import { PROFILE_MODES } from "../../protocol/profile.ts";
import type { Session } from "../session/session.ts";
import { slicePage } from "./paging.ts";
import { container, defineTool, moment, offset, pid, type Tool } from "./tool.ts";

const span = {
  from: moment.describe("Where the stretch begins: a moment in the history of `to`"),
  to: moment,
};
const choice = { container: container.optional(), pid: pid.optional() };

function formatFrame({ function: name, file, line }: Frame): string {
  return file === null ? name : `${name} (${file}${line === null ? "" : `:${line}`})`;
}

async function listTraced(session: Session, file: FileRef): Promise<object[]> {
  const { events, stacks }: Trace = JSON.parse(await readFile(session.findFile(file.id), "utf8"));
  const texts = stacks.map((frames) => frames.map(formatFrame));
  return events.map(({ moment, vtime, pid, tid, text, stack }) => ({
    moment: moment.id,
    vtime,
    pid,
    tid,
    text,
    frames: stack === undefined ? undefined : texts[stack],
  }));
}

export const PAST_TOOLS: Record<string, Tool> = {
  stacks: defineTool({
    description:
      "Gives the stack of every thread at a moment, innermost frame first, and the locks that they wait for.",
    args: { moment, ...choice, offset },
    async run({ offset, ...args }, session, task) {
      const threads = await session.call("read_stacks", args, task);
      return slicePage(
        threads.map(({ kernel_frames: _, frames, ...thread }) => ({
          ...thread,
          frames: frames.map(formatFrame),
        })),
        offset,
      );
    },
  }),
  profile: defineTool({
    description:
      'Profiles a past stretch, and lists its stacks with the most samples first. The mode "wall" also counts waiting.',
    args: { ...span, ...choice, mode: z.enum(PROFILE_MODES).optional(), offset },
    async run({ offset, ...of }, session, task) {
      const { samples, frequency, top, files } = await session.call("report_profile", { of }, task);
      const folded = await readFile(session.findFile(files.folded.id), "utf8");
      const stacks = [...folded.matchAll(/^(.*) (\d+)$/gm)]
        .map(([, path, count]) => ({ samples: Number(count), frames: path.split(";").reverse() }))
        .sort((a, b) => b.samples - a.samples);
      return {
        samples,
        frequency,
        top: slicePage(top.slice(0, 10)).items,
        stacks: slicePage(stacks, offset),
      };
    },
  }),
  calls: defineTool({
    description:
      "Lists each entry into a function of C, C++, Rust or Go during a past stretch, with its stack.",
    args: { ...span, ...choice, container, function: z.string(), offset },
    run: async ({ offset, ...args }, session, task) =>
      slicePage(await listTraced(session, await session.call("trace_calls", args, task)), offset),
  }),
  syscalls: defineTool({
    description: "Lists a container's system calls during a past stretch, as strace would have.",
    args: { ...span, ...choice, container, offset },
    run: async ({ offset, ...args }, session, task) =>
      slicePage(await listTraced(session, await session.call("trace_syscalls", args, task)), offset),
  }),
  last_write: defineTool({
    description:
      "Finds the latest write before a moment to a global variable or an address, with the writer's stack.",
    args: {
      moment,
      container,
      pid,
      symbol: z.string().optional(),
      address: z.number().int().optional(),
      size: z.number().int().optional(),
    },
    run: async (args, session, task) =>
      slicePage(await listTraced(session, await session.call("find_last_write", args, task))),
  }),
};
