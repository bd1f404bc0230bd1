import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import type { Plugin } from "rolldown";

const LIBRARY_FOLDER = /^\/.*\/node_modules\/(?:@[^/]+\/)?[^/]+/;
const TERMS = /^(licen[cs]e|copying|notice|thirdpartynotices)/i;

/** Adds to `folders` each library that a bundle takes something from. */
export function collectLibraries(folders: Set<string>): Plugin {
  return {
    name: "collect-libraries",
    generateBundle(_options, bundle) {
      for (const file of Object.values(bundle)) {
        for (const path of file.type === "chunk" ? file.moduleIds : []) {
          const [folder] = LIBRARY_FOLDER.exec(path) ?? [];
          if (folder) folders.add(folder);
        }
      }
    },
  };
}

/** Gives a library's name, version and licence texts. */
function describeLibrary(folder: string): string {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const files = readdirSync(folder).filter((file) => TERMS.test(file));
  if (files.length === 0) throw new Error(`${name} cannot be bundled, as it has no licence file.`);
  const terms = files.sort().map((file) => readFileSync(join(folder, file), "utf8").trim());
  return [`${name} ${version} (${license})`, ...terms].join("\n\n");
}

/** Gives the notices for DOMPurify and the icon font, which Monaco includes but leaves out of its own notices. */
function describeMonacoCopies(): string[] {
  const purify = createRequire(import.meta.resolve("monaco-editor")).resolve("dompurify");
  const icons =
    "Codicons (CC-BY-4.0)\n\nThe icon font codicon.ttf is by Microsoft Corporation, unchanged, and licensed " +
    "under\nhttps://creativecommons.org/licenses/by/4.0/. Its source is https://github.com/microsoft/vscode-codicons.";
  return [describeLibrary(join(purify, "../..")), icons];
}

export function formatNotices(libraries: Set<string>, others: string[]): string {
  const bundled = new Set([...[...libraries].map(describeLibrary), ...describeMonacoCopies()]);
  const notices = [...others, ...[...bundled].sort()];
  const preface = "The files in this folder contain the following work of others, each under its own terms.";
  return `${[preface, ...notices].join(`\n\n${"=".repeat(100)}\n`)}\n`;
}
