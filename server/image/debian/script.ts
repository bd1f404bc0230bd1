// Recognises simple commands in a package's post-install script, without running the script.

export interface Alternative {
  link: string;
  target: string;
  priority: number;
}

export interface Account {
  name: string;
  home: string;
  shell: string;
}

/**
 * Returns the script's lines, with continuations joined, quotes removed and variables of plain value
 * expanded.
 */
function listLines(script: string): string[] {
  const values = new Map<string, string>();
  const lines = script.replaceAll("\\\n", " ").replace(/["']/g, "").split("\n");
  return lines.map((raw) => {
    const line = raw
      .replace(/(^|\s)#.*/, "")
      .replace(/\$\{?(\w+)\}?/g, (whole, name) => values.get(name) ?? whole);
    const [, name, value] = /^\s*(\w+)=([\w./-]+)\s*$/.exec(line) ?? [];
    if (name) values.set(name, value);
    return line;
  });
}

/** Returns the links that the script asks update-alternatives to make. */
export function parseAlternatives(script: string): Alternative[] {
  return listLines(script).flatMap((line) => {
    const main = /update-alternatives\s.*--install\s+\/\S+\s+\S+\s+\/\S+\s+(-?\d+)?/.exec(line);
    if (!main) return [];
    const links = line.matchAll(/--(?:install|slave)\s+(\/[^\s$]+)\s+\S+\s+(\/[^\s$;]+)(?=[\s;]|$)/g);
    return [...links].map(([, link, target]) => ({ link, target, priority: Number(main[1] ?? 0) }));
  });
}

/** Returns the users that the script creates with `adduser --system`, whose last argument is the name. */
export function parseAccounts(script: string): Account[] {
  return listLines(script).flatMap((line) => {
    const call = /\badduser\s(.*?)\s*(?:\d?>|\||&|;|$)/.exec(line)?.[1] ?? "";
    const name = /\s([a-zA-Z_][\w-]*)$/.exec(call)?.[1];
    if (!name || !call.includes("--system")) return [];
    const option = (flag: string): string | undefined =>
      new RegExp(`--${flag}[\\s=]+(/[\\w./-]*[\\w-])`).exec(call)?.[1];
    return [{ name, home: option("home") ?? "/nonexistent", shell: option("shell") ?? "/usr/sbin/nologin" }];
  });
}
