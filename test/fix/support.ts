import { readFileSync } from "node:fs";

/** Shorthands for the calls that change a branch. Each takes a moment, and those that move the branch give the next. */
export function bindCalls(session) {
  const readBytes = async ({ id }, container, path) =>
    readFileSync(session.findFile((await session.call("extract_file", { moment: id, container, path })).id));
  return {
    put: ({ id }, container, path, content, more = {}) => {
      const source = { base64: Buffer.from(content).toString("base64") };
      return session.call("put_file", { moment: id, container, path, source, ...more });
    },
    restart: ({ id }, container) => session.call("restart_container", { moment: id, container }),
    readBytes,
    read: async (moment, container, path) => (await readBytes(moment, container, path)).toString(),
    async lines(moment, container) {
      const events = await session.events(moment, { kinds: ["output"], matches: { container } });
      return events.map(({ output_text }) => output_text);
    },
  };
}
