import { effect } from "@preact/signals";
import declarations from "../../../workers/notebook.d.ts?raw";
import { blocks } from "../../state/notebook/cells.ts";
import { containers } from "../../state/system.ts";
import { declareGlobals } from "./globals.ts";
import { type editor, getJavaScriptWorker, javascriptDefaults, ScriptTarget } from "./monaco.ts";

/**
 * Sets up completion, signatures and hovers from notebook.d.ts. TypeScript reports no errors here; our parser and
 * the runs do.
 */
export function registerCompletion(): void {
  javascriptDefaults.setModeConfiguration({ completionItems: true, hovers: true, signatureHelp: true });
  javascriptDefaults.setCompilerOptions({
    allowJs: true,
    allowNonTsExtensions: true,
    target: ScriptTarget.ESNext,
    lib: ["es2023"],
  });

  javascriptDefaults.addExtraLib(declarations, "file:///notebook.d.ts");
  effect(() => {
    const members = containers.value.map((name) => `${JSON.stringify(name)}: true;`);
    javascriptDefaults.addExtraLib(
      `interface ContainerNames { ${members.join(" ")} }`,
      "file:///containers.d.ts",
    );
  });
  effect(() => {
    javascriptDefaults.addExtraLib(declareGlobals(blocks.value), "file:///globals.js");
  });
}

/**
 * Starts TypeScript when the editor first gets the focus. It takes a second or two, which would slow either the
 * page's start or the first completion.
 */
export function warmCompletion(instance: editor.IStandaloneCodeEditor): void {
  const listener = instance.onDidFocusEditorText(async () => {
    listener.dispose();
    const { uri } = instance.getModel() as editor.ITextModel;
    // If Monaco cannot give the worker yet, the first completion starts TypeScript instead.
    const connect = await getJavaScriptWorker().catch(() => undefined);
    await (await connect?.(uri))?.getQuickInfoAtPosition(uri.toString(), 0);
  });
}

/**
 * Opens the suggestions after the quote in `container: "` and the like. Monaco does not open them at a quote by
 * itself.
 */
export function offerContainers(instance: editor.IStandaloneCodeEditor): void {
  instance.onDidChangeCursorPosition(({ position, source }) => {
    const before =
      instance
        .getModel()
        ?.getLineContent(position.lineNumber)
        .slice(0, position.column - 1) ?? "";
    if (source !== "keyboard" || !/\b(?:container|stream|mark):\s*["']$/.test(before)) return;
    setTimeout(() => instance.trigger("notebook", "editor.action.triggerSuggest", {}));
  });
}
