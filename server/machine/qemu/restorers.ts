import { type GuestRam, type Machine, PAGE_SIZE, type PageRun } from "../machine.ts";
import { mergeRuns } from "../pages.ts";
import { CONTROL_FD } from "./arguments.ts";
import type { Plugin } from "./plugin.ts";
import type { QemuProcess } from "./process.ts";

/** The part of a machine that depends on whether QEMU has our plugin. */
export interface Restorer extends Pick<Machine, "canRewind" | "listChanges" | "forgetChanges" | "restore"> {
  /** Hears of a write to RAM by the host, which QEMU does not see. */
  noteWrite(address: number, size: number): void;
}

/** Through the plugin, a restore keeps QEMU's translated code, and only pages written since the last are listed. */
export async function createRewinder(qemu: QemuProcess, plugin: Plugin): Promise<Restorer> {
  let changes: PageRun[] = [];
  const hostPages = new Set<number>();

  function forgetChanges(): void {
    changes = [];
  }

  await plugin.takeWritten();
  return {
    canRewind: true,
    forgetChanges,
    noteWrite(address, size) {
      for (let page = Math.floor(address / PAGE_SIZE); page * PAGE_SIZE < address + size; page++)
        hostPages.add(page);
    },
    async listChanges() {
      const written = await plugin.takeWritten();
      changes = mergeRuns(
        changes,
        written,
        [...hostPages].map((first) => ({ first, count: 1 })),
      );
      hostPages.clear();
      return changes;
    },
    async restore({ reverted, replaced, devices }) {
      if (reverted.length > 0) await plugin.revertPages(reverted);
      for (const batch of replaced) await plugin.writePages(batch);
      await plugin.loadDevices(devices);
      qemu.clearConsole();
      forgetChanges();
    },
  };
}

/** Without the plugin, QEMU loads a saved state once, as an incoming migration, and every page ever written is listed. */
export async function createLoader({ qmp, control }: QemuProcess, ram: GuestRam): Promise<Restorer> {
  await qmp.execute("migrate-set-capabilities", { capabilities: [{ capability: "events", state: true }] });
  return {
    canRewind: false,
    forgetChanges() {},
    noteWrite() {},
    listChanges: async () => ram.listWritten(),
    async restore({ replaced, devices }) {
      for (const { pages, bytes } of replaced) {
        for (let at = 0, count = 1; at < pages.length; at += count, count = 1) {
          while (pages[at + count] === pages[at] + count) count++;
          ram.write(bytes.subarray(at * PAGE_SIZE, (at + count) * PAGE_SIZE), pages[at] * PAGE_SIZE);
        }
      }
      control.end(devices);
      await qmp.executeUntil("completed", "migrate-incoming", { uri: `fd:${CONTROL_FD}` });
    },
  };
}
