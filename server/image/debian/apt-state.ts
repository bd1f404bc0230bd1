import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { MultiverseError } from "../../../protocol/errors.ts";
import { findBlob, remember, storeBlob, withScratch } from "../../host/cache.ts";
import { runTool, streamTool } from "../../host/run.ts";
import type { Task } from "../../host/task.ts";
import { collect } from "../bytes.ts";
import { readTar } from "../tar.ts";

export type Apt = (args: string[], cwd?: string) => Promise<string>;

/** Images and the guest's tools come from Debian 12. The kernel and the emulator come from Debian 13. */
export type Release = 12 | 13;

/** `signers` are the fingerprints of the release's archive, security and release keys. No other signature counts. */
export const RELEASES: Record<Release, { suite: string; signers: string[] }> = {
  12: {
    suite: "bookworm",
    signers: [
      "B8B80B5B623EAB6AD8775C45B7C5D7D6350947F8",
      "05AB90340C0C5E797F44A8C8254CF3B5AEC0A8F0",
      "4D64FEC119C2029067D6E791F8D2585B8783D481",
    ],
  },
  13: {
    suite: "trixie",
    signers: [
      "04B54C3CDCA79751B16BC6B5225629DF75B188BD",
      "5E04A1E3223A19A20706E20F9904613D4CCE68C6",
      "41587F7DB8C774BCCF131416762F67A0B2C39DE4",
    ],
  },
};
const KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg";
/** How the host reaches archives, such as its proxy. Its sources, pins and hooks are not for us. */
const HOST_SETTING = /^Acquire::(https?::|Force(IPv4|IPv6) |Check-(Date|Valid-Until) )/i;

const PRIMARY_MIRRORS = ["http://ftp.debian.org/debian", "http://security.debian.org/debian-security"];

/** The mirrors in apt's list of what it would fetch. Other publishers use Debian's suite names, but not these two. */
export function parseMirrors(uris: string): string[] {
  return ["updates", "security"].map((suite, index) => {
    const pattern = `^'(https?://\\S+)/dists/(?:bookworm|trixie|forky|(?:old)?stable|testing)-${suite}/InRelease'`;
    return new RegExp(pattern, "m").exec(uris)?.[1] ?? PRIMARY_MIRRORS[index];
  });
}

/** A Debian host has mirrors that are known to be within its reach. */
function findHostMirrors(): string {
  const { stdout } = spawnSync("apt-get", ["update", "--print-uris"], { encoding: "utf8" });
  return parseMirrors(stdout ?? "").join(" ");
}

/** The archive, then the security archive. */
export function findMirrors(): [string, string] {
  const given = process.env.MULTIVERSE_DEBIAN_MIRROR?.trim() || findHostMirrors();
  const [main, security] = given.split(/\s+/).map((url) => url.replace(/\/+$/, ""));
  if (![main, security ?? main].every((url) => /^(https?|file):\//.test(url))) {
    throw new MultiverseError(
      "input",
      `MULTIVERSE_DEBIAN_MIRROR must be a URL such as ${PRIMARY_MIRRORS[0]}.`,
    );
  }
  return [main, security ?? `${main}-security`];
}

export function formatSources(release: Release = 12): string {
  const { suite, signers } = RELEASES[release];
  const [main, security] = findMirrors();
  const stanza = (url: string, suites: string): string =>
    `Types: deb\nURIs: ${url}\nSuites: ${suites}\nComponents: main\nSigned-By: ${signers.join(" ")}\n`;
  return `${stanza(main, `${suite} ${suite}-updates`)}\n${stanza(security, `${suite}-security`)}`;
}

/** An apt that lives in `folder`, believes that nothing is installed, and needs no root. */
export async function createApt(
  folder: string,
  sources: string,
  keyring: Uint8Array,
  task: Task,
): Promise<Apt> {
  for (const name of [
    "apt.conf.d",
    "preferences.d",
    "sources.list.d",
    "trusted.gpg.d",
    "lists/partial",
    "archives/partial",
  ]) {
    mkdirSync(join(folder, name), { recursive: true });
  }
  const settings = {
    "Dir::Etc": folder,
    "Dir::State": folder,
    "Dir::Cache": folder,
    "Dir::Log": folder,
    "Dir::State::status": join(folder, "status"),
    "APT::Architecture": "amd64",
    "APT::Architectures": "amd64",
    "APT::Install-Recommends": "false",
    "APT::Cmd::Pattern-Only": "true",
    // As root, apt would download as a user who cannot reach the cache.
    "APT::Sandbox::User": "root",
    "Acquire::Languages": "none",
    "Acquire::Retries": "2",
    "Debug::NoLocking": "true",
  };
  const host = (await runTool(["apt-config", "dump"])).split("\n").filter((line) => HOST_SETTING.test(line));
  const own = Object.entries(settings).map(([key, value]) => `${key} "${value}";`);
  // A proxy's address may hold a password.
  writeFileSync(join(folder, "config"), `${[...host, ...own].join("\n")}\n`, { mode: 0o600 });
  writeFileSync(join(folder, "sources.list.d/debian.sources"), sources, { mode: 0o600 });
  // Signed-By could name the keyring, but not in a folder with a space in its name.
  writeFileSync(join(folder, "trusted.gpg.d/debian.gpg"), keyring);
  writeFileSync(join(folder, "status"), "");
  const env = { APT_CONFIG: join(folder, "config") };
  return (args, cwd) => runTool(["apt-get", "-q", ...args], { cwd, env, signal: task.signal });
}

/**
 * Fetches Debian's keyring for a host that lacks it, as Ubuntu does. Nothing vouches for this download, and
 * nothing has to: it is only read, and of its keys apt accepts only the release's signers.
 */
export async function fetchKeyring(task: Task, release: Release = 12): Promise<Buffer> {
  const { suite } = RELEASES[release];
  const make = (): Promise<string> =>
    withScratch(async (scratch) => {
      task.progress({ label: "Fetching Debian's signing keys" });
      const sources = `Types: deb\nURIs: ${findMirrors()[0]}\nSuites: ${suite}\nComponents: main\nTrusted: yes\n`;
      const apt = await createApt(scratch, sources, new Uint8Array(), task);
      await apt(["update"]);
      await apt(["download", "debian-archive-keyring"], scratch);
      const deb = readdirSync(scratch).find((name) => name.endsWith(".deb")) ?? "";
      for await (const entry of readTar(streamTool(["dpkg-deb", "--fsys-tarfile", join(scratch, deb)]))) {
        if (entry.type === "file" && /\/debian-archive-keyring\.(gpg|pgp)$/.test(entry.path))
          return storeBlob(await collect(entry.body));
      }
      throw new MultiverseError("setup", "The mirror has no Debian keyring. Check MULTIVERSE_DEBIAN_MIRROR.");
    });
  const key = ["keyring", 1, suite, findMirrors()];
  return readFileSync(findBlob(await remember({ key, files: (digest) => [findBlob(digest)], make }, task)));
}

/** Gives a keyring that holds the release's signers. The host's does if it has a file for the release's own key. */
export async function readKeyring(task: Task, release: Release): Promise<Buffer> {
  const key = `/usr/share/keyrings/debian-archive-${RELEASES[release].suite}-automatic.gpg`;
  return existsSync(key) ? readFileSync(KEYRING) : fetchKeyring(task, release);
}
