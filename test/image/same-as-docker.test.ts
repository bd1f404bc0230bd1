import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { startDocker, unpackPackages } from "../support/docker.ts";
import { openTestSession } from "../support/session.ts";
import { useFolders, writeFiles } from "./fixtures.ts";

const newFolder = useFolders();

/** With an argument, gives that file CAP_NET_RAW. Without, prints the privileges that it runs with. */
const PROBE = String.raw`
#include <stdio.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>
int main(int count, char **words) {
  unsigned file[5] = {0x02000001, 1 << 13}, header[2] = {0x20080522}, sets[6];
  if (count > 1) return setxattr(words[1], "security.capability", file, sizeof file, 0);
  syscall(SYS_capget, header, sets);
  printf("euid %d capabilities %x\n", geteuid(), sets[0]);
}`;

const DOCKERFILE = `
FROM scratch AS app
COPY bin /bin
RUN ["/bin/busybox", "--install", "-s", "/bin"]
RUN mkdir -p /etc /data/old/deep /home/app /many && mkdir -m 1777 /tmp \\
 && printf 'root:x:0:0::/root:/bin/sh\\napp:x:1234:2345::/home/app:/bin/sh\\n' >/etc/passwd \\
 && printf 'root:x:0:\\napp:x:2345:\\nextra:x:77:app\\n' >/etc/group \\
 && echo gone >/deleted && echo old >/data/old/deep/file && echo shared >/data/one && ln /data/one /data/two \\
 && echo text >'/data/déjà vu' && ln -s ../nowhere /data/dangling && mkfifo /data/pipe && mknod /data/device c 240 300 \\
 && cd /many && touch $(seq 400)
RUN rm /deleted && rm -r /data/old && mkdir /data/old && echo new >/data/old/new \\
 && chown -R 1234:2345 /home/app && chown 70000:77 /data/old/new && chmod 2750 /home/app \\
 && cp /bin/probe /bin/setuid && chown 42 /bin/setuid && chmod 4755 /bin/setuid \\
 && cp /bin/probe /bin/capable && probe /bin/capable
COPY report /
ENV GREETING="two words" PATH=/bin:/custom
USER app
WORKDIR /home/app
HEALTHCHECK --interval=1s CMD test -e /tmp/done
ENTRYPOINT ["sh", "-c"]
CMD ["sh /report >/tmp/report 2>&1; sleep 2; touch /tmp/done; exec sleep 9999"]

FROM scratch AS bare
COPY idle /
CMD ["/idle"]

FROM scratch AS musl
COPY musl /
CMD ["/bin/idle"]
`;

/** Leaves out what a runtime adds (here /usr, for libvoidstar), and the sizes and link counts of folders, which vary by file system. */
const REPORT = `
id; pwd; umask; env | grep -v ^ANTITHESIS_ | sort
probe; setuid; capable
list() { find / \\( -path /proc -o -path /sys -o -path /dev -o -path '/tmp/*' -o -path /.dockerenv -o -path /etc/mtab -o -path /usr \\
  -o -path /etc/hosts -o -path /etc/hostname -o -path /etc/resolv.conf \\) -prune -o "$@" | sort; }
list -type d -exec stat -c '%N %F %u:%g %a' {} +
list ! -type d -exec stat -c '%N %F %u:%g %a size=%s links=%h device=%t,%T time=%Y' {} +
list -type f -size +0 -exec md5sum {} +
`;

// Without `faults: []`, the containers would also get the variables that give runtimes several threads.
const COMPOSE = `
x-multiverse: {memory: 512m, faults: []}
services:
  app: {image: app, hostname: box}
  bare: {build: {context: ., target: bare}}
  musl: {x-multiverse: {archive: musl.tar}}
`;

const IDLE =
  "int pause(void); int main(int count, char **words) { return count > 1 ? words[1][0] - '0' : pause(); }";

function compile(source, ...flags) {
  const path = join(newFolder(), "program");
  execFileSync("gcc", ["-o", path, "-xc", "-", "-xnone", ...flags], { input: source });
  return readFileSync(path);
}

let engine = null;
let session = null;
let moment = null;

beforeAll(async () => {
  engine = await startDocker();
  for (const [name, value] of Object.entries(engine.env)) vi.stubEnv(name, value);
  const musl = await unpackPackages(["musl", "musl-dev"]);
  const [start, libc] = ["usr/lib/x86_64-linux-musl/Scrt1.o", "lib/x86_64-linux-musl/libc.so"].map((path) =>
    join(musl, path),
  );
  const folder = writeFiles(newFolder(), {
    Dockerfile: DOCKERFILE,
    "compose.yaml": COMPOSE,
    report: REPORT,
    "bin/busybox": engine.busybox,
    "bin/probe": compile(PROBE, "-static"),
    idle: compile(IDLE, "-static"),
    "musl/bin/idle": compile(
      IDLE,
      "-nostdlib",
      start,
      `-L${dirname(libc)}`,
      "-lc",
      "-Wl,-dynamic-linker,/lib/ld-musl-x86_64.so.1",
    ),
    "musl/lib/ld-musl-x86_64.so.1": readFileSync(libc),
  });
  execFileSync("chmod", ["-R", "755", "idle", "musl"], { cwd: folder });
  for (const target of ["app", "musl"])
    await engine.docker("build", "--network=none", "--target", target, "-t", target, folder);
  await engine.docker("save", "-o", join(folder, "musl.tar"), "musl");
  await engine.docker("run", "--detach", "--network=none", "--name=app", "--hostname=box", "app");
  session = await openTestSession(folder);
  moment = await session.prepare();
});

afterAll(async () => {
  await session?.close();
  await engine?.stop();
});

const run = async (container, script) => `${(await session.run(moment, container, script)).stdout}\n`;

test("an image's own command sees the same files, owners, privileges, environment and folder as under docker run", async () => {
  const expected = await engine.docker(
    "exec",
    "app",
    "sh",
    "-c",
    "until [ -e /tmp/done ]; do sleep 0.1; done; cat /tmp/report",
  );
  expect(expected).toMatch(/^uid=1234\(app\) gid=2345\(app\).*77\(extra\).*\n\/home\/app\n/);
  expect(expected).toContain(
    "euid 1234 capabilities 0\neuid 42 capabilities 0\neuid 1234 capabilities 2000\n",
  );
  expect(expected).toMatch(/\/data\/old\/new regular file 70000:77.*\/data\/two .*links=2/s);
  expect(expected).not.toMatch(/\/deleted|\/data\/old\/deep/);
  expect(await run("app", "cat /tmp/report")).toBe(expected);
});

test("set-up waits for the image's health check, and fragments run as its user in its folder", async () => {
  expect(await run("app", 'ls /tmp/done; id -u; pwd; echo "$GREETING"')).toBe(
    "/tmp/done\n1234\n/home/app\ntwo words\n",
  );
});

test.each([
  ["bare", "/idle"],
  ["musl", "/bin/idle"],
])("the %s image, which has no shell, accepts bash fragments", async (container, program) => {
  const script = `[[ -e /bin/sh ]] || echo {a,b}c | tr a-z A-Z; ${program} 7; echo $?; whoami >/dev/null 2>&1; echo ~nobody >/dev/null; echo end`;
  expect(await run(container, script)).toBe("AC BC\n7\nend\n");
});

test("a file is extracted from an image, through its symlinks, and a deleted one is not there", async () => {
  const file = await session.call("extract_image_file", { moment: moment.id, image: "app", path: "/bin/sh" });
  expect(readFileSync(session.findFile(file.id)).equals(engine.busybox)).toBe(true);
  await expect(
    session.call("extract_image_file", { moment: moment.id, image: "app", path: "/deleted" }),
  ).rejects.toThrow("/deleted");
});
