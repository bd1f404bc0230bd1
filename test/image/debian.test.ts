import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterEach, expect, test, vi } from "vitest";
import { sha256 } from "../../server/host/cache.ts";
import { silentTask } from "../../server/host/task.ts";
import { fetchPackages } from "../../server/image/debian/apt.ts";
import { createApt, fetchKeyring, formatSources, parseMirrors } from "../../server/image/debian/apt-state.ts";
import { buildDebianDisk, loadDebianImage } from "../../server/image/debian/image.ts";
import { orderInstallation } from "../../server/image/debian/order.ts";
import { parseAccounts, parseAlternatives } from "../../server/image/debian/script.ts";
import { findInDisk, listInDisk, readFromDisk } from "../../server/image/read-disk.ts";
import { recordTask, useFolders, writeFiles } from "./fixtures.ts";

const newFolder = useFolders();
afterEach(() => vi.unstubAllEnvs());

const load = (packages, task = silentTask) => loadDebianImage(packages, task);

test("an image of the released recipe has its packages, the base tools, and what their scripts would have set up", async () => {
  const { disk } = await load(["redis-server"]);
  const resolved = ["/bin/sh", "/usr/bin/awk", "/bin/ps", "/usr/bin/redis-cli", "/var/run"].map(
    (path) => findInDisk(disk, path)?.path,
  );
  expect(resolved).toEqual(["/usr/bin/dash", "/usr/bin/mawk", "/usr/bin/ps", "/usr/bin/redis-cli", "/run"]);
  expect(findInDisk(disk, "/lib64/ld-linux-x86-64.so.2").type).toBe("file");
  expect(findInDisk(disk, "/tmp").mode).toBe(0o1777);
  expect(findInDisk(disk, "/bin/su").mode).toBe(0o4755);
  expect(readFromDisk(disk, "/etc/passwd").toString()).toMatch(
    /^root:.*\nnobody:\*:65534:.*\nredis:\*:101:101:/s,
  );
  expect(findInDisk(disk, "/var/lib/redis").uid).toBe(101);
  expect(readFromDisk(disk, "/etc/nsswitch.conf").toString()).toMatch(/hosts: +files/);
  expect(listInDisk(disk, "/usr/share/doc")).toEqual([]);
});

test("a cached image needs no tool and no network", async () => {
  const image = await load(["redis-server"]);
  vi.stubEnv("PATH", "");
  const task = recordTask();
  expect(await load(["redis-server", "redis-server"], task)).toEqual(image);
  expect(task.reports).toEqual([]);
});

test("the same packages give the same disk, with a bundle of certificates when asked for", async () => {
  const first = await buildDebianDisk(["ca-certificates"], "a test", silentTask);
  expect(await buildDebianDisk(["ca-certificates"], "a test", silentTask)).toEqual(first);
  const bundle = readFromDisk(first, "/usr/lib/ssl/cert.pem").toString();
  expect(bundle.match(/^-----BEGIN CERTIFICATE-----$/gm).length).toBeGreaterThan(100);
});

test.each([
  ["redis-sever", "Debian 12 has no package named redis-sever."],
  ["mail-transport-agent", "is not a real package"],
  ["redis-server curl", "is not the name of a Debian package"],
  ["--help", "is not the name of a Debian package"],
])("the package %s is refused clearly", async (name, cause) => {
  await expect(load([name])).rejects.toMatchObject({
    code: "input",
    message: expect.stringContaining(cause),
  });
});

test("a Debian host's own mirrors are used, and no other publisher's", () => {
  const list = (...urls) => urls.map((url) => `'${url}/InRelease' name 0`).join("\n");
  const others = ["http://vendor.example/debian/dists/bookworm", "http://ubuntu.example/dists/noble-updates"];
  const debian = [
    "http://near.example/main/dists/trixie-updates",
    "http://near.example/fixes/dists/trixie-security",
  ];
  expect(parseMirrors(list(...others, ...debian))).toEqual([
    "http://near.example/main",
    "http://near.example/fixes",
  ]);
  expect(parseMirrors(list(...others)).join()).not.toContain("example");
});

test("a mirror whose lists are not signed is refused", async () => {
  const list = "Package: tini\nVersion: 1\nArchitecture: amd64\nFilename: tini.deb\nSize: 1\n";
  const release = `Components: main\nArchitectures: amd64\nSHA256:\n ${sha256(list)} ${list.length} main/binary-amd64/Packages\n`;
  const mirror = newFolder();
  for (const suite of ["bookworm", "bookworm-updates", "bookworm-security"]) {
    writeFiles(join(mirror, "dists", suite), { Release: release, "main/binary-amd64/Packages": list });
  }
  vi.stubEnv("MULTIVERSE_CACHE", newFolder());
  vi.stubEnv("MULTIVERSE_DEBIAN_MIRROR", `${pathToFileURL(mirror)} ${pathToFileURL(mirror)}`);
  await expect(fetchPackages(["tini"], "tini", silentTask)).rejects.toMatchObject({
    code: "setup",
    message: expect.stringMatching(/MULTIVERSE_DEBIAN_MIRROR.*(not signed|debian-archive-keyring)/s),
  });
});

test("a host without Debian's keyring fetches it, and trusts only the keys that we name", async () => {
  const keyring = await fetchKeyring(silentTask);
  // The signatures are on the release files, so the large lists of packages can stay where they are.
  const settings = [
    "Acquire::IndexTargets::deb::Packages::DefaultEnabled=false",
    "APT::Update::Error-Mode=any",
  ];
  const args = ["update", ...settings.flatMap((setting) => ["-o", setting])];
  const update = async (sources) => (await createApt(newFolder(), sources, keyring, silentTask))(args);
  expect(await update(formatSources())).toMatch(/^Get:.* bookworm InRelease/m);
  await expect(update(formatSources().replace(/\b[0-9A-F]{40}\b/g, "A".repeat(40)))).rejects.toThrow(
    "not signed",
  );
});

test("alternatives and accounts are read from a maintainer script", () => {
  const script = `NAME="shop"
    # adduser --system commented
    adduser --quiet --system --home "/var/lib/$NAME/" \\
      --gecos "Shop keeper" --shell=/bin/sh \${NAME} >/dev/null || true
    adduser "$NAME" audio
    adduser --system $UNKNOWN
    update-alternatives --install /usr/bin/till till /usr/bin/till.$NAME 20 \\
      --slave /usr/bin/tally tally /usr/bin/tally.real --slave /usr/bin/x x /usr/bin/$UNKNOWN`;
  expect(parseAccounts(script)).toEqual([{ name: "shop", home: "/var/lib/shop", shell: "/bin/sh" }]);
  expect(parseAlternatives(script)).toEqual([
    { link: "/usr/bin/till", target: "/usr/bin/till.shop", priority: 20 },
    { link: "/usr/bin/tally", target: "/usr/bin/tally.real", priority: 20 },
  ]);
});

test("a preinst runs after its Pre-Depends are configured, and a cycle is configured in one call", () => {
  const make = (name, fields, ...scripts) => ({
    name,
    files: new Map([["control", Buffer.from(fields)], ...scripts.map((script) => [script, Buffer.alloc(0)])]),
  });
  const packages = [
    make("app", "Pre-Depends: absent | accounts:any (>= 2)\nDepends: data", "preinst"),
    make("base", "Depends: libc"),
    make("data", ""),
    make("libc", "Depends: base"),
    make("passwd", "Depends: libc, users", "preinst"),
    make("users", "Provides: other, accounts (= 2)\nDepends: passwd"),
  ];
  const steps = orderInstallation(packages, [["base"]]).map(({ type, item, items = [item] }) =>
    [type, ...items.map(({ name }) => name)].join(" "),
  );
  expect(steps).toEqual([
    "configure base libc",
    "preinst passwd",
    "configure users passwd",
    "preinst app",
    "configure app data",
  ]);
});
