import { readProject } from "../../server/compose/project/read-project.ts";
import { useFolders, writeFiles } from "../image/fixtures.ts";

export const place = { file: "/project/compose.yaml", line: 1, key: "" };

/** Writes projects into temporary folders and reads them. Text alone stands for a compose.yaml. */
export function useProjects() {
  const newFolder = useFolders();
  const write = (files) =>
    writeFiles(newFolder(), typeof files === "string" ? { "compose.yaml": files } : files);
  function read(files, shell = {}) {
    const folder = write(files);
    const notices = [];
    const notice = (text) => notices.push(text.replaceAll(`${folder}/`, ""));
    try {
      const project = readProject(folder, new Map(Object.entries(shell)), notice);
      const byName = Object.fromEntries(project.services.map((service) => [service.name, service]));
      return { ...project, ...byName, folder, notices };
    } catch (error) {
      error.message = error.message.replaceAll(`${folder}/`, "");
      throw error;
    }
  }
  return { newFolder, write, read };
}

/** A file with the one service `app`, whose first key here lands on line 4. */
export function app(...lines) {
  return `services:\n  app:\n    image: app\n${lines.map((line) => `    ${line}\n`).join("")}`;
}
