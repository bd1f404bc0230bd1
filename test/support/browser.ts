import { type Browser, chromium } from "playwright-core";
import { findTool } from "../../server/host/tools.ts";
import { installTools } from "./tools.ts";

/** Chromium without its windows and toolbars, on which the page's tests take a third less CPU. */
const SHELL = "chromium-headless-shell";

async function findChromium() {
  if (!findTool("chromium")) await installTools([{ command: SHELL, package: SHELL }]);
  return findTool(SHELL) ?? findTool("chromium");
}

/** The system's Chromium, which is kept from calling home. */
export async function launchBrowser(): Promise<Browser> {
  return chromium.launch({
    executablePath: await findChromium(),
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--no-first-run",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
    ],
  });
}
