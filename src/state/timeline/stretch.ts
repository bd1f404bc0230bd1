import { signal } from "@preact/signals";
import type { MomentRef } from "../../../protocol/history.ts";
import { call } from "../../connection/operations.ts";
import { generation } from "../notebook/cells.ts";
import { show } from "../selection.ts";
import { root } from "../system.ts";
import { toastFailure } from "../toasts.ts";

/** The stretch of one history that the Profile tab shows. */
export const stretch = signal<{ from: MomentRef; to: MomentRef } | undefined>(undefined);
for (const replaced of [generation, root]) {
  replaced.subscribe(() => {
    stretch.value = undefined;
  });
}

/** Profiles the history of `tip` between two virtual times, in either order. */
export async function profileBetween(tip: MomentRef, ...times: [number, number]): Promise<void> {
  const find = (vtime: number) => (vtime >= tip.vtime ? tip : call("rewind", { moment: tip.id, vtime }));
  try {
    const [from, to] = await Promise.all([find(Math.min(...times)), find(Math.max(...times))]);
    if (from.step === to.step)
      throw new Error("That stretch holds no step of this branch. Drag across more of it.");
    stretch.value = { from, to };
    show("Profile");
  } catch (error) {
    toastFailure(error);
  }
}
