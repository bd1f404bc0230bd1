// Recognises the files that Multiverse Notebook itself writes. It goes by their names and contents alone, never by
// a command's flags or by what the home remembers, so that every command and every clone sees the same system.
import { closeSync, openSync, readFileSync, readSync, statSync } from "node:fs";
import { constants, gunzipSync } from "node:zlib";
import { PROPERTY_TYPES } from "../../../protocol/exploration.ts";

/** Enough of a file to recognise a report or a finding. */
const HEAD_BYTES = 1024;
/** The page opens no larger notebook. */
const MAX_NOTEBOOK_BYTES = 8 << 20;

/** The temporary names of host/replace-file.ts, and the name that the first release gave a half-written finding. */
const DRAFT_NAME = /^\.((saving|partial)-[0-9a-f]{12}|exporting-[0-9a-f-]{36})$/;
const SCRIPT_NAME = /^[^.].*\.m?js$/;
/** The call that begins a notebook, with no comment or string opened before it on its line. */
const NOTEBOOK_CALL = /^[^\n/*"'`]*(?<![\w.$]|function )prepare_multiverse_debugging\s*\(/m;

/** How the HTML, Markdown and JUnit files of reports/ begin. A test checks these against the code that writes them. */
const HTML_START = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src &#39;none&#39;; style-src &#39;unsafe-inline&#39;; base-uri`;
const MARKDOWN_START = "<!-- A report of Multiverse Notebook -->";
const JUNIT_START = new RegExp(
  `^<\\?xml .*\\n<testsuites .*\\n  <testsuite name="(.*?)" .*\\n    <testcase classname="\\1\\.(${PROPERTY_TYPES.join("|")})" `,
);

/** A draft is a file that is still being written, or that a killed process left. */
export function isDraftName(name: string): boolean {
  return DRAFT_NAME.test(name);
}

function readHead(path: string): Buffer {
  const [file, head] = [openSync(path, "r"), Buffer.alloc(HEAD_BYTES)];
  try {
    return head.subarray(0, readSync(file, head));
  } finally {
    closeSync(file);
  }
}

/** A finding is a gzipped tar archive whose first member is finding.json. */
function isFinding(head: Buffer): boolean {
  if (head[0] !== 0x1f || head[1] !== 0x8b) return false;
  try {
    return (
      gunzipSync(head, { finishFlush: constants.Z_SYNC_FLUSH }).toString("latin1", 0, 13) === "finding.json\0"
    );
  } catch {
    return false;
  }
}

export function isFindingFile(path: string): boolean {
  return isFinding(readHead(path));
}

function beginsMultiverse(path: string): boolean {
  if (statSync(path).size > MAX_NOTEBOOK_BYTES) return false;
  // Zero bytes are dropped so that a notebook in UTF-16 matches too.
  return NOTEBOOK_CALL.test(readFileSync(path, "latin1").replaceAll("\0", ""));
}

/** What a regular file is, in words for a notice, if it is ours. */
export function describeOwnFile(path: string, name: string, isInNotebookFolder: boolean): string | undefined {
  if (isDraftName(name)) return "an unfinished save";
  if (SCRIPT_NAME.test(name)) return isInNotebookFolder || beginsMultiverse(path) ? "a notebook" : undefined;
  const head = readHead(path);
  if (isFinding(head)) return "an exported finding";
  const text = head.toString();
  const isReport = text.startsWith(HTML_START) || text.startsWith(MARKDOWN_START) || JUNIT_START.test(text);
  return isReport ? "a report" : undefined;
}
