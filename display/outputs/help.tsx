/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import type { JSX } from "preact";
import { Card } from "../card.tsx";
import { renderWithoutLinks } from "../markdown.ts";
import type { OutputOf, OutputView } from "./view.ts";

function Doc({ markdown }: { markdown: string }): JSX.Element {
  return <div class="prose" dangerouslySetInnerHTML={{ __html: renderWithoutLinks(markdown) }} />;
}

function HelpCard({ output: { title, doc, members } }: { output: OutputOf<"help"> }): JSX.Element {
  return (
    <Card head={<b class="fill">{title}</b>}>
      <div class="help">
        <Doc markdown={doc} />
        <dl>
          {members.map((member) => (
            <div key={member.signature}>
              <dt>{member.signature}</dt>
              <dd>
                <Doc markdown={member.doc} />
              </dd>
            </div>
          ))}
        </dl>
      </div>
    </Card>
  );
}

function indent(text: string, spaces: number): string[] {
  return text.split("\n").map((line) => line && " ".repeat(spaces) + line);
}

export const helpView = {
  Card: HelpCard,
  listMoments: () => [],
  toLines: ({ title, doc, members }) => [
    title,
    ...indent(doc, 2),
    ...members.flatMap((member) => ["", `  ${member.signature}`, ...indent(member.doc, 6)]),
  ],
  toJson: (output) => ({ ...output, kind: undefined }),
} satisfies OutputView<"help">;
