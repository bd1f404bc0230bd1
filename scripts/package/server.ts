import { readFileSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { build, type Plugin } from "rolldown";
import { packageFolder } from "../../server/host/folders.ts";

/** The modules that bin/start.js can start: the command, and the thread that runs cells. */
const ENTRIES = ["server/cli/main.ts", "server/cli/run-evaluator.ts", "server/explore/job-runner.ts"];

/**
 * Makes `import.meta.url` in the bundle name each module's source file, since modules find other files
 * relative to it.
 */
function keepUrls(folder: string): Plugin {
  return {
    name: "keep-source-urls",
    transform: {
      filter: { id: /\.ts$/, code: "import.meta." },
      handler(code, id) {
        if (/import\.meta\.(?!url)/.test(code)) this.error("Of import.meta, a bundle keeps only url right.");
        const path = relative(folder, id).split(sep).map(encodeURIComponent).join("/");
        return code.replaceAll("import.meta.url", `import.meta.resolve("./${path}")`);
      },
    },
  };
}

/**
 * Bundles the server into `folder` as plain JavaScript, with every library that is not among `dependencies`.
 * The bundle starts at main.js, and reads styles, examples and the like from this checkout.
 */
export async function buildServer(folder: string, plugins: Plugin[] = []): Promise<void> {
  const { dependencies } = JSON.parse(readFileSync(join(packageFolder, "package.json"), "utf8"));
  await build({
    cwd: packageFolder,
    input: ENTRIES,
    platform: "node",
    tsconfig: false,
    external: Object.keys(dependencies),
    plugins: [keepUrls(folder), ...plugins],
    // Notebooks see the names of our classes and functions.
    output: { dir: folder, format: "esm", keepNames: true, cleanDir: true },
  });
}
