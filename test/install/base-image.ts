import { cpSync, readFileSync, realpathSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { findBlob, remember, storeBlob, withScratch } from "../../server/host/cache.ts";
import { runTool } from "../../server/host/run.ts";
import { silentTask } from "../../server/host/task.ts";
import { findTool } from "../../server/host/tools.ts";
import { findMirrors } from "../../server/image/debian/apt-state.ts";
import { makeFolder } from "../support/session.ts";
import { AS_ROOT, installTools } from "../support/tools.ts";

const BOOTSTRAP = `set -e
trap 'rm -rf root' EXIT
/usr/sbin/debootstrap --variant=minbase bookworm root "$1" >&2
echo "deb $1 bookworm-updates main" >>root/etc/apt/sources.list
echo "deb $2 bookworm-security main" >>root/etc/apt/sources.list
rm -r root/var/cache/apt/archives/*.deb root/var/lib/apt/lists/*
tar -C root -cf root.tar .`;

const DOCKERFILE = `FROM debian-minimal
ARG REGISTRY
COPY local /usr/local
COPY certificates.pem /usr/local/share/
ENV NODE_EXTRA_CA_CERTS=/usr/local/share/certificates.pem npm_config_nodedir=/usr/local npm_config_registry=$REGISTRY
`;

async function bootstrapDebian() {
  await installTools([{ command: "/usr/sbin/debootstrap", package: "debootstrap" }]);
  const make = () =>
    withScratch(async (cwd) => {
      const script = ["unshare", "--mount", "sh", "-c", BOOTSTRAP, "sh", ...findMirrors()];
      await runTool([...AS_ROOT, ...script], { cwd });
      return storeBlob(readFileSync(join(cwd, "root.tar")));
    });
  const key = ["minimal Debian", BOOTSTRAP, findMirrors()];
  return findBlob(await remember({ key, files: (digest) => [findBlob(digest)], make }, silentTask));
}

/** A stand-in for node:20-bookworm-slim that needs no image registry: Debian with this machine's Node.js. */
export async function buildBaseImage({ docker }, name) {
  await docker("import", await bootstrapDebian(), "debian-minimal");
  const context = makeFolder({
    Dockerfile: DOCKERFILE,
    "certificates.pem": readFileSync("/etc/ssl/certs/ca-certificates.crt"),
  });
  const copy = (from, to) => cpSync(from, join(context, "local", to), { recursive: true, dereference: true });
  copy(process.execPath, "bin/node");
  copy(join(process.execPath, "../../include/node"), "include/node");
  copy(join(realpathSync(findTool("npm")), "../.."), "lib/node_modules/npm");
  symlinkSync("../lib/node_modules/npm/bin/npm-cli.js", join(context, "local/bin/npm"));
  const registry = (await runTool(["npm", "config", "get", "registry"])).trim();
  await docker("build", "--tag", name, "--build-arg", `REGISTRY=${registry}`, context);
}
