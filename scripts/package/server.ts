import { readFileSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { build, type Plugin } from "rolldown";
import { packageFolder } from "../../server/host/folders.ts";

/** What bin/start.js may be asked to start. */
const ENTRIES = ["server/cli/main.ts", "server/cli/run-evaluator.ts"];

/** Our modules find styles, examples and threads relative to their sources, so each keeps its source's URL. */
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
 * It starts at main.js, and finds its other files in this checkout.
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
