// Imports only the features of Monaco that a notebook needs, to keep the build and the page's start quick.
import "monaco-editor/editor/browser/coreCommands.js";
import "monaco-editor/editor/contrib/suggest/browser/suggestController.js";
import "monaco-editor/features/bracketMatching/register.js";
import "monaco-editor/features/clipboard/register.js";
import "monaco-editor/features/codeEditor/register.js";
import "monaco-editor/features/codicon/register.js";
import "monaco-editor/features/comment/register.js";
import "monaco-editor/features/cursorUndo/register.js";
import "monaco-editor/features/find/register.js";
import "monaco-editor/features/hover/register.js";
import "monaco-editor/features/linesOperations/register.js";
import "monaco-editor/features/multicursor/register.js";
import "monaco-editor/features/parameterHints/register.js";
import "monaco-editor/features/placeholderText/register.js";
import "monaco-editor/features/snippet/register.js";
import "monaco-editor/features/toggleTabFocusMode/register.js";
import "monaco-editor/features/wordOperations/register.js";
import EditorWorker from "monaco-editor/editor/editor.worker.js?worker";
import TypeScriptWorker from "monaco-editor/languages/features/typescript/ts.worker.js?worker";
import { connection } from "../../connection/operations.ts";
import { when } from "../../state/when.ts";

export * from "monaco-editor/editor.js";
export {
  getJavaScriptWorker,
  javascriptDefaults,
  ScriptTarget,
} from "monaco-editor/languages/features/typescript/register.js";

/**
 * Monaco's workers wait for this delay. Loading TypeScript takes a core for a second, which would hold up the first
 * outputs.
 */
const startDelay = new Promise((resolve) => setTimeout(resolve, 2000));

self.MonacoEnvironment = {
  async getWorker(_id, label) {
    await startDelay;
    // Monaco never retries a worker that failed to load, so the server must be up first.
    await when(() => connection.value === "open");
    return label === "javascript" ? new TypeScriptWorker() : new EditorWorker();
  },
};
