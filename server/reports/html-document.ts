import { readFile } from "node:fs/promises";
import { html, raw } from "hono/html";

/** A report has no script and loads nothing. The browser enforces that, whatever text the report quotes. */
const POLICY = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'";

/** Paths from this folder. */
const SHARED_STYLES = ["../../display/theme.css", "../../display/content.css"];
const STYLES = {
  notebook: [...SHARED_STYLES, "./notebook-html.css"],
  triage: [...SHARED_STYLES, "../../display/triage.css", "./triage-report.css"],
};

/** Wraps markup in an HTML file that opens offline. `title` is plain text, and `markup` must already be escaped. */
export async function formatDocument(
  kind: keyof typeof STYLES,
  title: string,
  markup: string,
): Promise<string> {
  const styles = await Promise.all(
    STYLES[kind].map((path) => readFile(new URL(path, import.meta.url), "utf8")),
  );
  const page = await html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${raw(styles.join("\n"))}</style>
</head>
<body><main>${raw(markup)}</main></body>
</html>
`;
  return page.toString();
}
