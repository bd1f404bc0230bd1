// Builds what a package carries in dist/, besides the SDK.
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Plugin } from "rolldown";
import { build } from "vite";
import { packageFolder } from "../../server/host/folders.ts";
import { compilerTools, findMissingTools } from "../../server/host/tools.ts";
import { buildGuest } from "./guest.ts";
import { collectLibraries, formatNotices } from "./notices.ts";
import { buildServer } from "./server.ts";

const dist = join(packageFolder, "dist");
const libraries = new Set<string>();
const collect = (): Plugin[] => [collectLibraries(libraries)];

// An install from git must work without a compiler. The first start then compiles the guest, as in a
// checkout.
const skipsGuest = process.argv.includes("--from-git") && findMissingTools(compilerTools).length > 0;

rmSync(join(dist, "guest"), { recursive: true, force: true });
const guestNotices = skipsGuest ? [] : [await buildGuest(join(dist, "guest"))];
await buildServer(join(dist, "server"), collect());
process.env.NODE_ENV = "production";
await build({
  configFile: join(packageFolder, "vite.config.ts"),
  configLoader: "runner",
  logLevel: "error",
  plugins: collect(),
  worker: { plugins: collect },
});
writeFileSync(join(dist, "NOTICES.txt"), formatNotices(libraries, guestNotices));
