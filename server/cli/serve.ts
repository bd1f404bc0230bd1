import { spawn } from "node:child_process";
import { once } from "node:events";
import { realpathSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { readProject } from "../compose/project/read-project.ts";
import { findHome, packageFolder } from "../host/folders.ts";
import { startServer } from "../http/server.ts";
import { describeSetUpFailure } from "../operations/set-up.ts";
import type { Session } from "../session/session.ts";
import type { Console } from "./console.ts";

export interface ServeOptions {
  /** A compose file or its folder. It is absent when only `--moment` was given. */
  system?: string;
  /** The folder of the example system, which the bundled tutorials are written for. */
  example: string;
  notebook?: string;
  port?: number;
  /** Whether to start a browser. */
  open: boolean;
  /** The warnings from loading the system, for the page to show. */
  notices: string[];
}

function openBrowser(url: string): void {
  if (!process.env.DISPLAY && !process.env.WAYLAND_DISPLAY && !process.env.BROWSER) return;
  // The address has been printed too, so a browser that fails to start needs no message.
  spawn("xdg-open", [url], { stdio: "ignore", detached: true })
    .on("error", () => {})
    .unref();
}

interface Project {
  name: string;
  /** The parent of the user's `notebooks` folder. */
  folder: string;
  isExample: boolean;
}

async function findProject(session: Session, { system, example }: ServeOptions): Promise<Project> {
  if (system === undefined) {
    // The store does not keep a project's name, so the example is recognised by the names of its containers.
    const { name, services } = readProject(example, new Map(), () => {});
    const { id: moment } = await session.call("prepare", {});
    const found = (await session.call("list_containers", { moment })).map(({ name }) => name);
    const isExample = found.join() === services.flatMap(({ containers }) => containers).join();
    return { name: isExample ? name : session.name, folder: findHome(), isExample };
  }
  const folder = realpathSync(statSync(system).isDirectory() ? system : dirname(system));
  const isExample = folder === realpathSync(example);
  // The example's notebooks go in the home, because the package may be read-only and an upgrade replaces it.
  return { name: session.name, folder: isExample ? findHome() : folder, isExample };
}

/** Serves the page until the user presses Ctrl-C, and gives the exit status. */
export async function serve(session: Session, options: ServeOptions, console: Console): Promise<number> {
  const { name, folder, isExample } = await findProject(session, options);
  const [server, start] = await Promise.all([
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
  const failure = await session.call("find_set_up_failure", { moment: start.id });
  if (failure) console.notice(`${describeSetUpFailure(failure)}\nThe page opens at that failure.`);
  process.stdout.write(`${server.url}\n`);
  console.notice(`Serving ${name}. Open that address in a browser; Ctrl-C stops.`);
  if (options.open) openBrowser(server.createLaunchUrl());
  if (!console.signal.aborted) await once(console.signal, "abort");
  await server.close();
  return 0;
}
