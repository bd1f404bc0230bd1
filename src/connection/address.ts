type Parameter = "token" | "notebook" | "moment" | "container" | "run";

/** The path that the page's requests begin with. It is empty under `serve`, and names a run under `service`. */
export function findBase(): string {
  return location.pathname.replace(/\/$/, "");
}

export function readAddress(name: Parameter): string | undefined {
  return new URLSearchParams(location.search).get(name) ?? undefined;
}

/** Changes a parameter in the address bar, without a reload. An undefined value removes the parameter. */
export function writeAddress(name: Parameter, value: string | undefined): void {
  const url = new URL(location.href);
  if (value === undefined) url.searchParams.delete(name);
  else url.searchParams.set(name, value);
  history.replaceState(null, "", url);
}
