import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { recall, remember } from "../connection/storage.ts";

const [MIN_PERCENT, MAX_PERCENT, KEY_STEP_PERCENT] = [25, 72, 3];

/** How much of the width, in percent, the timeline panel takes. */
export function usePanelShare(): [number, (share: number) => void] {
  const [share, setShare] = useState(recall<number>("panel") ?? 43);
  function change(wanted: number): void {
    const next = Math.min(Math.max(wanted, MIN_PERCENT), MAX_PERCENT);
    setShare(next);
    remember("panel", next);
  }
  return [share, change];
}

export function Splitter({ share, onChange }: { share: number; onChange(share: number): void }): JSX.Element {
  return (
    <hr
      class="splitter"
      tabIndex={0}
      aria-label="Width of the timeline panel"
      aria-orientation="vertical"
      aria-valuenow={Math.round(share)}
      onPointerDown={(event) => {
        event.preventDefault();
        event.currentTarget.setPointerCapture(event.pointerId);
      }}
      onPointerMove={(event) =>
        event.currentTarget.hasPointerCapture(event.pointerId) &&
        onChange(100 - (100 * event.clientX) / innerWidth)
      }
      onKeyDown={({ key }) =>
        onChange(share + ({ ArrowLeft: KEY_STEP_PERCENT, ArrowRight: -KEY_STEP_PERCENT }[key] ?? 0))
      }
    />
  );
}
