// The colours of containers. `describeContainers` gives each container of a system a CSS variable, so a component
// needs only a name to find its colour, and two containers share one only in a system of more than eight.

/** The theme's series, in the order that containers take them. Lanes begin with those that come last here. */
const CONTAINER_SERIES = [4, 1, 2, 3, 5, 7, 6, 0];
/** The bounds of the log's column of origins, in characters. The narrowest fits "composer". */
const [MIN_ORIGIN_WIDTH, MAX_ORIGIN_WIDTH] = [8, 20];

function toVariable(name: string): string {
  return `--container-${name.replace(/[^a-zA-Z0-9-]/g, (other) => `_${other.charCodeAt(0)}_`)}`;
}

/** Gives the CSS declarations for an element that holds the outputs of a system with these containers. */
export function describeContainers(names: string[]): string {
  const width = Math.min(Math.max(MIN_ORIGIN_WIDTH, ...names.map(({ length }) => length)), MAX_ORIGIN_WIDTH);
  const colors = names.map(
    (name, index) => `${toVariable(name)}:var(--series-${CONTAINER_SERIES[index % CONTAINER_SERIES.length]})`,
  );
  return [`--origin-width:${width}ch`, ...colors].join(";");
}

/** Gives a container's colour. Any other name, such as "faults" or "host", gets the fallback. */
export function findColor(name: string, fallback = "var(--muted)"): string {
  return `var(${toVariable(name)}, ${fallback})`;
}
