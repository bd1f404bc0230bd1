import { batch, effect, signal } from "@preact/signals";
import { describeContainers } from "../../display/colors.ts";
import { type Failure, toFailure } from "../../protocol/errors.ts";
import type { MomentRef, SetUpFailure } from "../../protocol/history.ts";
import type { Replies } from "../../protocol/http.ts";
import { call } from "../connection/operations.ts";
import { when } from "./when.ts";

/** What the server was started on: the system, the notebook folder and the first notebook. */
export const description = signal<Replies["describe"]>({ system: "", folder: "", notebook: "" });
/** The moment at which notebooks begin. Undefined until the system has started. */
export const root = signal<MomentRef | undefined>(undefined);
export const containers = signal<string[]>([]);
export const bootFailure = signal<Failure | undefined>(undefined);
/** Why set-up failed, if `root` lies at or after its failure. */
export const setUpFailure = signal<SetUpFailure | null>(null);

effect(() => {
  document.body.style.cssText = describeContainers(containers.value);
});

/** Has the server start the system, if it has not yet, and sets `root` and `containers`, or else `bootFailure`. */
export async function prepareSystem(): Promise<void> {
  bootFailure.value = undefined;
  try {
    const moment = await call("prepare", {});
    if (moment.id === root.value?.id) return;
    const [listed, failure] = await Promise.all([
      call("list_containers", { moment: moment.id }),
      call("find_set_up_failure", { moment: moment.id }),
    ]);
    batch(() => {
      root.value = moment;
      containers.value = listed.map(({ name }) => name);
      setUpFailure.value = failure;
    });
  } catch (error) {
    bootFailure.value = toFailure(error);
  }
}

export function whenReady(): Promise<MomentRef> {
  return when(() => root.value);
}
