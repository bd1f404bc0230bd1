import { join } from "node:path";
import type { HttpBindings } from "@hono/node-server";
import { type Context, Hono } from "hono";
import { z } from "zod";
import { toFailure } from "../../../protocol/errors.ts";
import { REPORT_FILES } from "../../../protocol/runs.ts";
import { prepareDebugging } from "../../runs/debug.ts";
import { Refusal } from "../../runs/refusal.ts";
import { writeReportFile } from "../../runs/report-files.ts";
import type { Service } from "../../runs/service.ts";
import { viewRun, viewRuns } from "../../runs/views.ts";
import type { Run } from "../../store/runs.ts";
import { ASSET_ROUTE, sendAsset } from "../app.ts";
import { secureHeaders } from "../headers.ts";
import { downloadHeaders, sendFile } from "../send-file.ts";
import { createApi } from "./api.ts";
import type { Desks } from "./desks.ts";
import { createKeyGate } from "./gate.ts";
import { readQuery } from "./requests.ts";

const STATUSES = { unknown: 404, ended: 409, large: 413, busy: 429 } as const;
const PAGE = /^\/runs(\/\w+(\/notebook)?)?$/;

function sendError(error: unknown, c: Context): Response {
  const failure = toFailure(error);
  const statusCode = error instanceof Refusal ? STATUSES[error.reason] : failure.code === "input" ? 400 : 500;
  if (c.req.header("accept")?.includes("text/html")) return c.text(`${failure.message}\n`, statusCode);
  // The notebook's page reads `failure`.
  const isNotebook = c.req.path.startsWith("/runs/");
  return c.json(isNotebook ? { failure } : { statusCode, message: failure.message }, statusCode);
}

/** Lists every route of the service. The gate comes first, so no route can be added outside it. */
export function createServiceApp(
  service: Service,
  desks: Desks,
  page: string,
): Hono<{ Bindings: HttpBindings }> {
  const find = (c: Context): Run => service.find(c.req.param("id") ?? "");
  const app = new Hono<{ Bindings: HttpBindings }>();
  app.use(secureHeaders((path) => PAGE.test(path)));
  app.use(createKeyGate(service));

  app.route("/api", createApi(service));

  app.get("/", (c) => c.redirect("/runs"));
  app.on("GET", ["/runs", "/runs/:id"], (c) =>
    sendFile(c, join(page, "runs.html"), { "Content-Type": "text/html; charset=utf-8" }),
  );
  app.get(ASSET_ROUTE, (c) => sendAsset(c, page, c.req.param("name")));
  app.get("/views/runs", (c) =>
    c.json(
      viewRuns(
        service,
        readQuery(c, { source: z.string().optional(), before: z.coerce.number().optional() }),
      ),
    ),
  );
  app.get("/views/runs/:id", (c) => c.json(viewRun(service, find(c))));

  for (const name of REPORT_FILES) {
    app.get(`/runs/:id/${name}`, async (c) => {
      const run = find(c);
      const comparison = service.compare(run);
      if (!comparison)
        throw new Refusal("unknown", `Run ${run.number} has no report, since no search has begun.`);
      return c.body(
        await writeReportFile(name, run, comparison, service.origin),
        200,
        downloadHeaders(`run-${run.number}-${name}`),
      );
    });
  }
  app.get("/runs/:id/debug/:property/:moment", (c) => {
    const [run, { property, moment }] = [find(c), c.req.param()];
    return c.redirect(prepareDebugging(service.runs, run, service.compare(run)?.report, property, moment));
  });
  app.all("/runs/:id/notebook/*", (c) => desks.answer(find(c), c));

  app.notFound((c) =>
    sendError(new Refusal("unknown", "The service has no such route. Its page is at /runs."), c),
  );
  app.onError(sendError);
  return app;
}
