import fc from "fast-check";
import { parseHTML } from "linkedom";
import MarkdownIt from "markdown-it";
import { expect, test } from "vitest";
import { formatLine } from "../../display/format.ts";
import { formatMarkdown } from "../../server/reports/triage-markdown.ts";
import { makeReport } from "../support/report.ts";

test("a system's text stays text in the summary", () => {
  const marks = [
    "|",
    "```",
    "\n",
    "\r",
    "<b>",
    "[a](b)",
    "**",
    "_",
    "&amp;",
    "\\",
    "https://a.example",
    "# ",
    "~~",
  ];
  const texts = fc.array(fc.constantFrom(...marks)).map((parts) => `a${parts.join("")}z`);
  fc.assert(
    fc.property(texts, (text) => {
      const markdown = formatMarkdown(makeReport([text]), () => "debug");
      const { document } = parseHTML(new MarkdownIt({ html: true }).render(markdown));
      for (const shown of [document.querySelectorAll("td")[1], document.querySelector("h3")])
        expect([shown.textContent, shown.children.length]).toEqual([formatLine(text), 0]);
      expect([...document.querySelectorAll("pre")].map((pre) => pre.textContent)).toEqual([
        expect.stringContaining(formatLine(text)),
      ]);
    }),
    { seed: 1 },
  );
});

test("a summary stays within GitHub's limit, and says what it omits", () => {
  const report = makeReport(Array.from({ length: 3000 }, (_, index) => `${index} ${"é".repeat(200)}`));
  const markdown = formatMarkdown(report, () => "debug");
  const [rows, findings] = [/^\| \*\*broken/gm, /^### /gm].map((pattern) => markdown.match(pattern).length);
  expect(Buffer.byteLength(markdown)).toBeLessThan(2 ** 20);
  expect(markdown).toContain(
    `omits ${(3000 - rows).toLocaleString("en")} rows of the table and the findings of ${3000 - findings} of`,
  );
});
