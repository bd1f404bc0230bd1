import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Arguments, OperationName, Results } from "../../../protocol/operations.ts";
import type { Progress } from "../../../protocol/progress.ts";
import { call } from "../../connection/operations.ts";
import { type Loaded, useLoaded } from "../../widgets/hooks.ts";
import { WorkProgress } from "../../widgets/progress.tsx";

/**
 * Asks for a view of the past, and gives its progress to draw. Each view replays a VM, so one that is no longer wanted
 * is cancelled.
 */
export function useView<Name extends OperationName>(
  name: Name,
  args: Arguments<Name>,
  label: string,
): Loaded<Results[Name]> & { progress: JSX.Element } {
  const [progress, onProgress] = useState<Progress>({ label });
  const loaded = useLoaded(JSON.stringify(args), (signal) => {
    onProgress({ label });
    return call(name, args, { signal, onProgress });
  });
  return { ...loaded, progress: <WorkProgress work={{ name, progress }} /> };
}
