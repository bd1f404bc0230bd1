import { signal } from "@preact/signals";
import type { JSX } from "preact";
import { containers } from "../../state/system.ts";
import { Select } from "../../widgets/select.tsx";

/** The one container that the Stacks and Profile tabs show. By default they show all. */
export const filteredContainer = signal<string | undefined>(undefined);
containers.subscribe((names) => {
  if (!names.includes(filteredContainer.peek() ?? "")) filteredContainer.value = undefined;
});

export function ContainerFilter(): JSX.Element {
  return (
    <Select
      label="Container"
      value={filteredContainer.value ?? ""}
      options={[["", "All containers"], ...containers.value.map((name): [string, string] => [name, name])]}
      onChange={(name) => {
        filteredContainer.value = name || undefined;
      }}
    />
  );
}
