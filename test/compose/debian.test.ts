import { execFileSync } from "node:child_process";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { installPackages, loadInstalledImage } from "../../server/compose/debian/image.ts";
import { silentTask } from "../../server/host/task.ts";
import { fetchPackages } from "../../server/image/debian/apt.ts";
import { BASE } from "../../server/image/debian/unpack.ts";
import { findInDisk, listInDisk, readFromDisk } from "../../server/image/read-disk.ts";
import { listQemus } from "../engine/support.ts";
import { recordTask } from "../image/fixtures.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { IS_THOROUGH } from "../support/thorough.ts";

/** While `isOn`, the guest gets another seed and a later clock, as another kit or emulator would give its scripts. */
const disturbance = vi.hoisted(() => ({ isOn: false, count: 0 }));
vi.mock("../../server/machine/commands.ts", async (importOriginal) => {
  const real = await importOriginal();
  function disturb(command) {
    if (!disturbance.isOn || !["seed", "date"].includes(command[0])) return command;
    disturbance.count++;
    return command[0] === "seed" ? ["seed", Buffer.alloc(32, 7)] : ["date", command[1] + 100];
  }
  return { ...real, encodeCommands: (commands) => real.encodeCommands(commands.map(disturb)) };
});
afterEach(() => {
  disturbance.isOn = false;
  vi.unstubAllEnvs();
});

let base;
beforeAll(async () => {
  base = await fetchPackages([...BASE, "adduser"], "a test", silentTask);
});

function makeDeb(name, { fields = "", scripts = {}, files = {} }) {
  const tree = {
    "DEBIAN/control": `Package: ${name}\nVersion: 1\nArchitecture: all\nMaintainer: Test\n${fields}Description: test\n`,
    ...files,
  };
  for (const [script, text] of Object.entries(scripts)) tree[`DEBIAN/${script}`] = `#!/bin/sh -e\n${text}\n`;
  const [folder, path] = [makeFolder(tree), join(makeFolder(), `${name}.deb`)];
  for (const [file, text] of Object.entries(tree))
    if (text.startsWith("#!")) chmodSync(join(folder, file), 0o755);
  execFileSync("dpkg-deb", ["--root-owner-group", "--build", folder, path]);
  return { name, path };
}

test("scripts run as under dpkg, start no service, and give the same disk whatever the guest's seed and clock", async () => {
  const shop = makeDeb("shop", {
    fields: "Pre-Depends: adduser, till\n",
    scripts: {
      preinst: `echo "shop preinst $1" >>/order
        adduser --system --group --quiet shop
        dpkg-divert --package shop --rename --add /usr/share/sign`,
      postinst: `echo "shop postinst $1" >>/order
        invoke-rc.d shop start
        sleep infinity &
        rm /usr/share/shop/gone /usr/share/shop/also-gone
        rm -r /usr/share/shop/renewed && mkdir /usr/share/shop/renewed && touch /usr/share/shop/renewed/new
        chown shop /etc/shop.conf
        dpkg-trigger --no-await count`,
    },
    files: {
      "DEBIAN/conffiles": "/etc/shop.conf\n",
      "etc/shop.conf": "open\n",
      "etc/init.d/shop": "#!/bin/sh\necho started >>/order\n",
      "usr/lib/tmpfiles.d/shop.conf": "# A comment\nd /run/shop 0750 shop - -\n",
      "usr/share/sign": "shop",
      "usr/share/shop/gone": "",
      "usr/share/shop/also-gone": "",
      "usr/share/shop/renewed/old": "",
    },
  });
  const till = makeDeb("till", {
    scripts: { postinst: 'echo "till postinst $*" >>/order' },
    files: { "DEBIAN/triggers": "interest-noawait count\n", "usr/share/sign": "till" },
  });
  const task = recordTask();
  const disk = await installPackages([...base, shop, till], "a test", task);
  const read = (path) => readFromDisk(disk, path).toString();
  expect(read("/order").split(/ ?\n/)).toEqual([
    "till postinst configure",
    "shop preinst install",
    "shop postinst configure",
    "till postinst triggered count",
    "",
  ]);
  expect([read("/usr/share/sign"), read("/usr/share/sign.distrib")]).toEqual(["shop", "till"]);
  expect(listInDisk(disk, "/usr/share/shop")).toEqual(["renewed"]);
  expect(listInDisk(disk, "/usr/share/shop/renewed")).toEqual(["new"]);
  const uid = Number(/^shop:x:(\d+)/m.exec(read("/etc/passwd"))[1]);
  expect(findInDisk(disk, "/etc/shop.conf").uid).toBe(uid);
  expect(findInDisk(disk, "/run/shop")).toMatchObject({ uid, gid: 0, mode: 0o750 });
  expect(new Set(read("/var/lib/dpkg/status").match(/^Status: .*/gm))).toEqual(
    new Set(["Status: install ok installed"]),
  );
  expect(findInDisk(disk, "/usr/bin/awk").path).toBe("/usr/bin/mawk");
  expect(findInDisk(disk, "/tmp").mode).toBe(0o1777);
  expect(findInDisk(disk, "/.install")).toBeUndefined();
  expect(task.reports).toContainEqual(
    expect.objectContaining({ label: "Installing a test", detail: expect.stringMatching(/, shop$/) }),
  );

  disturbance.isOn = true;
  expect(await installPackages([...base, shop, till], "a test", silentTask)).toEqual(disk);
  expect(disturbance.count).toBe(2);
});

test("a script that fails is an error with its output", async () => {
  const broken = makeDeb("broken", { scripts: { postinst: "echo out; echo 'no till' >&2; exit 3" } });
  await expect(installPackages([...base, broken], "a test", silentTask)).rejects.toMatchObject({
    code: "input",
    message: expect.stringMatching(
      /^The install script of broken failed\..*\nout\nno till\n.*exit status 3/s,
    ),
  });
  expect(listQemus(process.pid)).toEqual([]);
});

test("Stop ends an installation and its VM", async () => {
  const controller = new AbortController();
  const progress = ({ label }) => label.startsWith("Installing") && setImmediate(() => controller.abort());
  const task = { ...silentTask, signal: controller.signal, progress };
  await expect(installPackages(base, "a test", task)).rejects.toThrow(/Stopped|abort/);
  expect(listQemus(process.pid)).toEqual([]);
});

test("a cached image needs no tool, no network and no VM", async () => {
  const image = await loadInstalledImage(["redis-server"], silentTask);
  vi.stubEnv("PATH", "");
  const task = recordTask();
  expect(await loadInstalledImage(["redis-server", "redis-server"], task)).toEqual(image);
  expect(task.reports).toEqual([]);
});

/** Starts one service, and gives what a script prints in it. */
async function askService(service, script) {
  const compose = { "x-multiverse": { memory: "512m" }, services: { app: service } };
  const session = await openTestSession(makeFolder({ "compose.yaml": JSON.stringify(compose) }));
  onTestFinished(() => session.close());
  return (await session.run(await session.prepare(), "app", script)).stdout;
}

const waitFor = (test) => ({ test, interval: "1s", start_period: "1m", start_interval: "1s" });

test("nginx starts from its package with its usual command", async () => {
  const service = {
    // The tests of DNS have built this image.
    "x-multiverse": { debian: ["nginx", "nodejs"] },
    command: "nginx -g 'daemon off;'",
    healthcheck: waitFor("test -s /run/nginx.pid"),
  };
  const script = "busybox wget -qO- http://app/ | grep -o -m1 'Welcome to nginx'";
  expect(await askService(service, script)).toBe("Welcome to nginx");
});

// Its install script alone runs for minutes. PostgreSQL's, which postgres.test.ts runs, also makes an account and a database.
test.runIf(IS_THOROUGH)(
  "MariaDB starts from its package with its usual command",
  { timeout: 900_000 },
  async () => {
    const service = {
      "x-multiverse": { debian: ["mariadb-server"] },
      command: "mariadbd --user=mysql",
      healthcheck: waitFor("mariadb-admin ping"),
    };
    const script = "mariadb -Ne 'select current_user()'; ps -o user= -C mariadbd";
    expect(await askService(service, script)).toBe("root@localhost\nmysql");
  },
);
