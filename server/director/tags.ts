/** Says what a process is for. The director tags each process it spawns, and the agent repeats the tag in its records. */
export type Tag =
  /** A container's main process, or with `hook` a hook of that stage, whose output counts as the container's. */
  | { role: "main"; container: string; hook?: string }
  /** A container's health check, the sampling of its CPU and memory, and the killing of what it leaves behind. */
  | { role: "check" | "monitor" | "cleanup"; container: string }
  /** A user's command or terminal. `container` is empty on the guest's host side. */
  | { role: "command" | "terminal"; container: string; id: string }
  /** The script that moves a user's file into place, or a process that carries a connection. `id` is that of its input. */
  | { role: "put" | "relay"; id: string }
  /** A test command that the Test Composer runs. */
  | { role: "test"; container: string; command: string; serial: number }
  /** The gauge of a drive's free space. */
  | { role: "drive"; index: number }
  | { role: "prepare" | "network" | "inspect" | "unknown" };

export function formatTag(tag: Tag): string {
  if (tag.role === "drive") return [tag.role, "", tag.index].join("/");
  if (tag.role === "test") return [tag.role, tag.container, tag.serial, tag.command].join("/");
  if (tag.role === "main") return [tag.role, tag.container, tag.hook].join("/");
  return [tag.role, "container" in tag ? tag.container : "", "id" in tag ? tag.id : ""].join("/");
}

export function parseTag(text: string): Tag {
  const [role, container = "", id = "", ...rest] = text.split("/");
  switch (role) {
    case "main":
      return { role, container, ...(id && { hook: id }) };
    case "cleanup":
    case "check":
    case "monitor":
      return { role, container };
    case "command":
    case "terminal":
      return { role, container, id };
    case "put":
    case "relay":
      return { role, id };
    case "drive":
      return { role, index: Number(id) };
    case "test":
      return { role, container, serial: Number(id), command: rest.join("/") };
    case "prepare":
    case "network":
    case "inspect":
      return { role };
    default:
      return { role: "unknown" };
  }
}
