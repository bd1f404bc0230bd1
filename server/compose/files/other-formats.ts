import { fail } from "./place.ts";
import type { Tree } from "./tree.ts";

/** YAML files that are mistaken for compose files, each with top-level keys that give it away. */
const formats = [
  { name: "a Kubernetes manifest", keys: ["apiVersion", "kind"] },
  { name: "a Helm chart", keys: ["apiVersion", "name", "version"] },
  { name: "a Kustomize file", keys: ["resources"] },
];

export function refuseOtherFormat({ value, place }: Tree): void {
  if (!(value instanceof Map) || value.has("services")) return;
  const format = formats.find(({ keys }) => keys.every((key) => value.has(key)));
  if (!format) return;
  fail(
    place,
    `This is ${format.name}, but a system must be a Docker Compose file. Write a compose.yaml with an entry under "services:" for each container.`,
  );
}
