/** The files and folders that an isolated program sees, at their own paths. */
export interface Visible {
  readable: string[];
  writable: string[];
}

/** The words that run a command in namespaces of its own, with an empty root that holds only `visible`. */
export function listIsolationWords(bubblewrap: string, { readable, writable }: Visible): string[] {
  return [
    bubblewrap,
    ...["--unshare-user", "--unshare-pid", "--unshare-net", "--unshare-ipc", "--unshare-uts"],
    ...["--cap-drop", "ALL", "--as-pid-1", "--die-with-parent", "--chdir", "/"],
    ...["--proc", "/proc", "--dev-bind", "/dev/null", "/dev/null"],
    ...[...new Set(readable)].flatMap((path) => ["--ro-bind", path, path]),
    ...writable.flatMap((path) => ["--bind", path, path]),
    ...["--remount-ro", "/"],
  ];
}
