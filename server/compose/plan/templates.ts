import type { Disk } from "../../image/disk.ts";
import { COMMAND_KINDS, type CommandKind, type System, TEMPLATE_FOLDER, type Template } from "../system.ts";
import { type ContainerFiles, openFiles } from "./container-files.ts";

/** A file among the test templates that will not run. */
export interface Omission {
  /** A sentence that says why, and what to do. */
  text: string;
  /** Whether the file is a test command that leads nowhere, which keeps the system from loading. */
  isFatal?: true;
}

function findCommandKind(name: string): CommandKind | undefined {
  return COMMAND_KINDS.find((prefix) => name.startsWith(`${prefix}_`));
}

/** Why an entry of a template is not run, if that deserves a word. */
function explainOmission(
  files: ContainerFiles,
  container: string,
  path: string,
  kind?: CommandKind,
): Omission | undefined {
  const entry = files.find(path);
  const refuse = (remedy: string): Omission => ({ text: `${path} is not run. ${remedy}` });
  if (!kind) {
    const prefixes = `${COMMAND_KINDS.join("_, ")}_, or with helper_`;
    return entry?.type === "file" ? refuse(`Begin its name with one of: ${prefixes}.`) : undefined;
  }
  if (!entry && files.resolve(path) !== path) {
    const text =
      `The test command ${path} is a link to ${files.resolve(path)}, which the container "${container}" ` +
      "does not have. Mount that file, or correct the link.";
    return { text, isFatal: true };
  }
  if (entry?.type !== "file")
    return refuse("It is not a file. If it is mounted, check that its source exists.");
  return entry.mode & 0o111 ? undefined : refuse("Make it executable with chmod +x.");
}

/** Finds the test templates in the containers' files. Folders with the same name in several containers are one template. */
export function findTemplates(
  { containers, volumes }: Pick<System, "containers" | "volumes">,
  disks: Disk[],
): { templates: Template[]; omissions: Omission[] } {
  const templates = new Map<string, Template["commands"]>();
  const omissions: Omission[] = [];

  function addCommand(template: string, name: string, kind: CommandKind, container: string): void {
    const commands = templates.get(template) ?? [];
    templates.set(template, commands);
    const known = commands.find((command) => command.name === name);
    if (known) known.containers.push(container);
    else commands.push({ name, kind, containers: [container] });
  }

  for (const container of containers) {
    const files = openFiles(container, volumes, disks);
    const list = (folder: string): string[] =>
      files.list(folder).filter((name) => !name.startsWith("helper_"));
    for (const template of list(TEMPLATE_FOLDER)) {
      const folder = `${TEMPLATE_FOLDER}/${template}`;
      const names = list(folder);
      if (names.length === 0 && files.find(folder)?.type === "file")
        omissions.push({
          text: `${folder} is not run. Put it in a template's folder, such as ${TEMPLATE_FOLDER}/main.`,
        });
      else if (files.list(folder).length === 0)
        omissions.push({
          text: `The test template ${folder} is empty. If it is a mount or a link, check its source.`,
        });
      for (const name of names) {
        const [path, kind] = [`${folder}/${name}`, findCommandKind(name)];
        const omission = explainOmission(files, container.name, path, kind);
        if (omission) omissions.push(omission);
        else if (kind) addCommand(template, name, kind, container.name);
        for (const inner of kind ? [] : list(path).filter(findCommandKind))
          omissions.push({ text: `${path}/${inner} is not run. Move it up into ${folder}.` });
      }
    }
  }
  return { templates: [...templates].map(([name, commands]) => ({ name, commands })), omissions };
}
