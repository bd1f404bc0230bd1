import { spawn } from "node:child_process";
import { once } from "node:events";
import { realpathSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { findHome, packageFolder } from "../host/folders.ts";
import { startServer } from "../http/server.ts";
import type { Session } from "../multiverse/session.ts";
import { readProject } from "../system/project/read-project.ts";
import type { Console } from "./console.ts";

export interface ServeOptions {
  /** Absent when a moment is opened by itself. */
  system?: string;
  /** The system that our tutorials are written for. */
  example: string;
  notebook?: string;
  port?: number;
  open: boolean;
  /** What loading the system had to say. */
  notices: string[];
}

function openBrowser(url: string): void {
  if (!process.env.DISPLAY && !process.env.WAYLAND_DISPLAY && !process.env.BROWSER) return;
  // The URL is on the screen too, so a failure here needs no word.
  spawn("xdg-open", [url], { stdio: "ignore", detached: true })
    .on("error", () => {})
    .unref();
}

interface Project {
  name: string;
  /** The folder that holds `notebooks`. */
  folder: string;
  isExample: boolean;
}

async function findProject(session: Session, { system, example }: ServeOptions): Promise<Project> {
  if (system === undefined) {
    // The store has no project's name, but the tutorials suit whatever has the example's containers.
    const { name, services } = readProject(example, new Map(), () => {});
    const { id: moment } = await session.call("prepare", {});
    const found = (await session.call("list_containers", { moment })).map(({ name }) => name);
    const isExample = found.join() === services.flatMap(({ containers }) => containers).join();
    return { name: isExample ? name : session.name, folder: findHome(), isExample };
  }
  const folder = realpathSync(statSync(system).isDirectory() ? system : dirname(system));
  const isExample = folder === realpathSync(example);
  // Our own folder may be read-only, and an upgrade would replace it.
  return { name: session.name, folder: isExample ? findHome() : folder, isExample };
}

/** Serves until the console is stopped. */
export async function serve(session: Session, options: ServeOptions, console: Console): Promise<number> {
  const { name, folder, isExample } = await findProject(session, options);
  const [server] = await Promise.all([
    startServer(
      {
        session: { ...session, name },
        port: options.port,
        folder: options.notebook ? dirname(resolve(options.notebook)) : join(folder, "notebooks"),
        notebook: options.notebook && basename(options.notebook),
        tutorials: isExample ? join(packageFolder, "notebooks") : undefined,
        notices: options.notices,
      },
      console,
    ),
    session.call("prepare", {}, console),
  ]);
  process.stdout.write(`${server.url}\n`);
  console.notice(`Serving ${name}. Open that address in a browser; Ctrl-C stops.`);
  if (options.open) openBrowser(server.url);
  if (!console.signal.aborted) await once(console.signal, "abort");
  await server.close();
  return 0;
}
