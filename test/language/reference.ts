const INTRODUCTION = `<!-- Made from workers/notebook.d.ts by: npx vitest run test/language/help.test.ts --update -->

# Notebook reference

Everything that a cell can use. \`help(x)\` and the editor's hovers show the same text, and
[Notebooks](notebook.md) explains the ideas. A \`Duration\` is a number of virtual seconds. A \`Container\` is a
container's name, an entry of \`environment.containers.list\`, or \`environment.host\`.`;

/** The text of docs/reference.md. */
export function writeReference(declarations) {
  const list = (entries) =>
    entries.map(({ signature, doc }) => `- \`${signature}\`\n\n${doc.replace(/^(?=.)/gm, "  ")}`);
  const sections = declarations
    .filter(({ kind }) => kind === "interface")
    .flatMap(({ name, doc, members }) => [`## ${name}`, doc, ...list(members)]);
  const globals = list(declarations.filter(({ kind }) => kind === "global"));
  return `${[INTRODUCTION, "## Globals", ...globals, ...sections].join("\n\n")}\n`;
}
