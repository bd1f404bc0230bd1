// Antithesis's launch and runs interface. docs/runs-api.md describes each route.
import { setTimeout } from "node:timers/promises";
import { type Context, Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { z } from "zod";
import { MAIN_EVENTS } from "../../../protocol/history.ts";
import { RUN_STATUSES } from "../../../protocol/runs.ts";
import { silentTask } from "../../host/task.ts";
import { HOST, runCommand } from "../../runs/commands.ts";
import { parseEventQuery } from "../../runs/event-query.ts";
import { countMatches, findMoment, findMultiverse, readLog, searchEvents } from "../../runs/events.ts";
import { Refusal } from "../../runs/refusal.ts";
import type { Service } from "../../runs/service.ts";
import { listPropertyJson, toRunJson, VERSION } from "../../runs/shapes.ts";
import type { Run } from "../../store/runs.ts";
import { readBody, readJson, readQuery, sendLines } from "./requests.ts";

const MAX_BODY_BYTES = 1 << 20;
const FOLLOW_EVERY_MS = 2000;
const MAX_COMMAND_SECONDS = 86_400;

const limit = (most: number) => z.coerce.number().int().min(1).max(most).default(50);
const cursor = z
  .string()
  .regex(/^\d{1,15}$/, "Give the next_cursor of the last page")
  .transform(Number)
  .optional();
const date = z.iso
  .datetime({ offset: true })
  .transform((text) => new Date(text).toISOString())
  .optional();
const vtime = z
  .union([z.string().trim().min(1), z.number()])
  .transform(Number)
  .pipe(z.number("Give a number of seconds").min(0));
const search = { query: z.string().max(20_000), validate_only: z.boolean().default(false) };

const limitBody = bodyLimit({
  maxSize: MAX_BODY_BYTES,
  onError() {
    throw new Refusal("large", `A request's body may have ${MAX_BODY_BYTES >> 20} MiB. Send less.`);
  },
});

export function createApi(service: Service): Hono {
  const { store } = service.home.engine;
  const find = (c: Context): Run => service.find(c.req.param("id") ?? "");
  const api = new Hono();
  api.use(limitBody);

  api.get("/version", (c) => c.json(VERSION));
  api.post("/v1/launch/:launcher", async (c) => {
    const run = service.launch(c.req.param("launcher"), await readJson(c));
    return c.json({ statusCode: 202, runId: run.id, warnings: run.warnings }, 202);
  });

  api.get("/v0/runs", (c) => {
    const query = readQuery(c, {
      status: z.enum(RUN_STATUSES).optional(),
      launcher: z.string().optional(),
      source: z.string().optional(),
      created_after: date,
      created_before: date,
      after: cursor,
      limit: limit(100),
    });
    const found = service.list({ ...query, before: query.after }, query.limit + 1);
    const page = found.slice(0, query.limit);
    const next_cursor = found.length > page.length ? String(page.at(-1)?.number) : null;
    return c.json({ data: page.map((run) => toRunJson(run, service.origin)), next_cursor });
  });
  api.get("/v0/runs/:id", (c) => c.json(toRunJson(find(c), service.origin)));
  api.post("/v0/runs/:id/cancel", (c) => {
    service.cancel(find(c));
    return c.json({});
  });
  api.get("/v0/runs/:id/build_logs", (c) => sendLines(c, [service.runs.readLog(find(c))]));

  api.get("/v0/runs/:id/properties", (c) => {
    const status = z
      .string()
      .regex(/^(passing|failing|undetermined)$/i, "Give Passing or Failing")
      .optional();
    const { after = 0, limit: most } = readQuery(c, { status, after: cursor, limit: limit(5000) });
    const wanted = c.req.queries("status")?.map((status) => status.toLowerCase());
    const all = listPropertyJson(service.compare(find(c))).filter(
      ({ status }) => wanted?.includes(status.toLowerCase()) ?? true,
    );
    const next_cursor = after + most < all.length ? String(after + most) : null;
    return c.json({ data: all.slice(after, after + most), next_cursor, total_count: all.length });
  });
  api.get("/v0/runs/:id/properties/:property", (c) => {
    const property = listPropertyJson(service.compare(find(c))).find(
      ({ id }) => id === c.req.param("property"),
    );
    if (property) return c.json(property);
    throw new Refusal(
      "unknown",
      "The run has no property with that id. Take one from its list of properties.",
    );
  });

  api.get("/v0/runs/:id/logs", (c) => {
    const run = find(c);
    const query = readQuery(c, {
      input_hash: z.string(),
      vtime: vtime.default(0),
      begin_vtime: vtime.optional(),
    });
    return sendLines(c, readLog(store, findMoment(store, run, query), MAIN_EVENTS, query.begin_vtime));
  });
  api.get("/v0/runs/:id/events", (c) => {
    const multiverse = findMultiverse(store, find(c));
    const query = readQuery(c, { q: z.string().optional(), limit: limit(1000) });
    const filters = query.q ? [{ search: query.q }] : [];
    return sendLines(c, searchEvents(store, multiverse, { filters, timelines: [] }, query.limit));
  });
  api.post("/v0/runs/:id/events/search", async (c) => {
    const run = find(c);
    const body = await readBody(c, {
      ...search,
      limit: limit(1000),
      is_streaming: z.boolean().default(false),
    });
    const parsed = parseEventQuery(body.query);
    if (body.validate_only) return sendLines(c, []);
    // The last pass begins after the run has ended, so that it misses nothing.
    let isLive = body.is_streaming && !run.completed_at;
    async function awaitMore(): Promise<boolean> {
      if (!isLive) return false;
      await setTimeout(FOLLOW_EVERY_MS, undefined, { signal: c.req.raw.signal });
      isLive = !find(c).completed_at;
      return true;
    }
    return sendLines(c, searchEvents(store, findMultiverse(store, run), parsed, body.limit, awaitMore));
  });
  api.post("/v0/runs/:id/events/search/count", async (c) => {
    const run = find(c);
    const body = await readBody(c, search);
    const parsed = parseEventQuery(body.query);
    return c.json({
      count: body.validate_only ? 0 : await countMatches(store, findMultiverse(store, run), parsed),
    });
  });

  api.on("POST", ["/v0/runs/:id/command", "/v0/runs/:id/execute_command"], async (c) => {
    const run = find(c);
    const { moment, source_run_id, ...command } = await readBody(c, {
      moment: z.object({ input_hash: z.string(), vtime }),
      source_run_id: z.string().optional(),
      script: z.string(),
      container: z.string().default(HOST),
      timeout_seconds: z.number().positive().max(MAX_COMMAND_SECONDS).default(600),
      include_system_logs: z.boolean().default(false),
    });
    const at = findMoment(store, source_run_id ? service.find(source_run_id) : run, moment);
    return sendLines(
      c,
      await runCommand(service.home, at, command, { ...silentTask, signal: c.req.raw.signal }),
    );
  });

  // snouty takes a 404 here for a stream that has not opened yet, and would wait for it.
  api.post("/v0/runs/:id/stream", (c) =>
    c.json({ message: "This service has no status stream. Wait for the run, and read its properties." }, 501),
  );
  return api;
}
