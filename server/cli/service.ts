import { once } from "node:events";
import { startServiceServer } from "../http/service/server.ts";
import { openService } from "../runs/service.ts";
import { readSettings } from "../runs/settings.ts";
import type { Console } from "./console.ts";

export interface ServiceFlags {
  port?: number;
  jobs: number;
  queue?: string;
}

/** Takes launches until it is told to stop, and gives the exit status. */
export async function runService(
  { port, jobs, ...sessions }: ServiceFlags,
  console: Console,
): Promise<number> {
  const service = openService({ settings: readSettings(process.env), jobs, sessions }, console);
  try {
    const server = await startServiceServer(service, port, console);
    process.stdout.write(`${server.url}\n`);
    console.notice(
      `The Runs page is ${service.origin}/runs. The key is in ${service.keyFile ?? "MULTIVERSE_API_KEY"}.`,
    );
    if (!console.signal.aborted) await once(console.signal, "abort");
    await server.close();
    return 0;
  } finally {
    await service.close();
  }
}
