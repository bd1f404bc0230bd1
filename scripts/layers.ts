/**
 * The layers of the code, by the folder that holds them, from the top down. A module may import from its own
 * layer and from those below. Names on one line do not import each other. Type imports count too.
 * `npm run lint` enforces this, and refuses a folder that is not listed.
 */
export const LAYERS: Record<string, string[]> = {
  ".": ["test bench", "scripts", "server src", "workers", "display", "protocol", "sdk bin"],
  server: [
    "cli",
    "http mcp",
    "runs",
    "reports notebooks",
    "session",
    "queue",
    "explore share",
    "operations",
    "observe",
    "replay",
    "store",
    "director",
    "compose profile",
    "machine",
    "kit",
    "image",
    "host",
  ],
  src: ["app runs", "views", "state", "connection", "widgets"],
};

/** Folders that only one file outside them may import from. */
export const PRIVATE_FOLDERS: Record<string, string> = {
  "server/machine/qemu": "server/machine/emulator.ts",
};

/** Folders that may import from anywhere. */
export const UNRESTRICTED: string[] = ["test", "bench"];
