import { fileURLToPath } from "node:url";
import { defineConfig, type Plugin } from "vite";

/**
 * Monaco's language support imports every editor feature. This plugin removes those imports, and
 * src/views/editor/monaco.ts imports the features that we use.
 */
const dropUnusedFeatures: Plugin = {
  name: "drop-unused-monaco-features",
  transform: {
    filter: { id: /monaco-editor\/esm\/vs\/internal\/common\/workers\.js$/ },
    handler: (code) => code.replace(/^import '.*';$/gm, ""),
  },
};

const source = (name: string): string => fileURLToPath(new URL(`src/${name}`, import.meta.url));

export default defineConfig({
  root: source(""),
  plugins: [dropUnusedFeatures],
  oxc: { jsx: { importSource: "preact" } },
  // A worker's Content Security Policy lets it import nothing, so each worker is built as one script.
  worker: { format: "iife" },
  build: {
    outDir: "../dist/page",
    rolldownOptions: { input: [source("index.html"), source("runs.html")] },
    emptyOutDir: true,
    target: "es2023",
    // The page is built on the user's machine and loaded over loopback, so a quick build matters more than a small
    // page.
    minify: false,
    cssMinify: false,
    assetsInlineLimit: 0,
    reportCompressedSize: false,
    chunkSizeWarningLimit: 20_000,
  },
});
