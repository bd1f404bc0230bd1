import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parseHTML } from "linkedom";
import { expect, test } from "vitest";
import { packageFolder } from "../../server/host/folders.ts";
import { exportNotebook } from "../../server/reports/notebook-html.tsx";

const TAG = `"'></pre><img class=injected src=x>`;
const moment = { id: TAG, input_hash: "a", step: 1, vtime: 1 };

/** These outputs hold all their data, so the export asks the session for nothing but its name. */
async function exportOutputs(...outputs) {
  const notebook = { name: "a.js", source: "print(1)", cells: [{ outputs }] };
  return parseHTML(await exportNotebook({ name: "system" }, notebook)).document;
}

test.each([
  { kind: "value", value: TAG, text: TAG },
  { kind: "value", value: [{ [TAG]: TAG }], text: "" },
  { kind: "moment", moment },
  { kind: "branch", moment },
  { kind: "terminal", moment, container: TAG },
  { kind: "file_changes", container: TAG, from: moment, to: moment, changes: [{ path: TAG, change: TAG }] },
  { kind: "help", title: TAG, doc: TAG, members: [{ signature: TAG, doc: TAG }] },
  { kind: "file", file: { id: TAG, name: TAG, size: 1 << 30 } },
])("text in the card of a $kind stays text", async (output) => {
  const document = await exportOutputs(output);
  expect(document.querySelector(".injected, .failure")).toBeNull();
  expect(document.querySelector(".card, .value").textContent).toContain(TAG);
});

test("an output that cannot be drawn spoils only its own card", async () => {
  const document = await exportOutputs({ kind: "moment" }, { kind: "value", value: 1, text: "kept" });
  expect(document.querySelector(".failure").textContent).toContain("could not be exported");
  expect(document.querySelector(".value").textContent).toBe("kept");
});

// Without the comments a file still compiles, and fails only when the server draws it.
test("each component that the server loads names its JSX runtime", () => {
  const paths = ["display", "server"].flatMap((folder) =>
    readdirSync(join(packageFolder, folder), { recursive: true })
      .filter((name) => name.endsWith(".tsx"))
      .map((name) => join(packageFolder, folder, name)),
  );
  expect(paths.length).toBeGreaterThan(0);
  const header = "/** @jsxRuntime automatic */\n/** @jsxImportSource preact */\n";
  expect(paths.filter((path) => !readFileSync(path, "utf8").startsWith(header))).toEqual([]);
});
