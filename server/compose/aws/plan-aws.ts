// Leads a planned system's containers to the `aws` container: by DNS, with our authority trusted and default credentials.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { sha256 } from "../../host/cache.ts";
import { packageFolder } from "../../host/folders.ts";
import type { Task } from "../../host/task.ts";
import type { Disk } from "../../image/disk.ts";
import { packHostFiles } from "../../image/pack.ts";
import { searchDisk } from "../../image/search-disk.ts";
import { openFiles } from "../plan/container-files.ts";
import type { AwsRequest } from "../project/project.ts";
import { AWS_CONTAINER, AWS_FOLDER, READY_FILE } from "../project/read-aws.ts";
import { ANY_PROJECT, AWS_VOLUME, type Container, type Mount, type Network, type System } from "../system.ts";
import { planTrust } from "./trust.ts";
import { findDefaults, findFunctionVariables } from "./variables.ts";

type Parts = Pick<System, "networks" | "volumes" | "containers">;

const SOURCES = join(packageFolder, "guest/aws");
/** The runtime API of the first function has this port, and each further function has the next. */
const FIRST_RUNTIME_PORT = 9001;
/** In seconds. AWS's default of 3 would be too short behind a network fault, and this is its most. */
const FUNCTION_TIMEOUT = 900;
/** The agent's wildcard matches one label. A bucket's name may have dots, so each domain has names up to this deep. */
const MOST_LABELS = { "amazonaws.com": 10, "amazonaws.com.cn": 4, "api.aws": 3 };

function addAddresses({ name, records }: Network): Network {
  const patterns = Object.entries(MOST_LABELS).flatMap(([domain, length]) =>
    Array.from({ length }, (_, depth) => `${ANY_PROJECT}.`.repeat(depth + 1) + domain),
  );
  return {
    name,
    records: records?.map((record) =>
      record.container === AWS_CONTAINER ? { ...record, names: [...record.names, ...patterns] } : record,
    ),
  };
}

/** The argument of guest/aws/main.py. */
function writeSettings({ services, functions }: AwsRequest, networks: Network[]): string {
  const records = networks.flatMap((network) => network.records ?? []);
  return JSON.stringify({
    services,
    functions: Object.fromEntries(
      functions.map(({ name }, index) => [
        name,
        { port: FIRST_RUNTIME_PORT + index, timeout: FUNCTION_TIMEOUT },
      ]),
    ),
    clients: Object.fromEntries(records.map(({ address, container }) => [address, container])),
    ready_file: READY_FILE,
  });
}

/** Gives the container these variables, and its hooks too, but for those that a hook sets for itself. */
function addVariables(container: Container, added: Container["env"]): Container {
  const extend = <T extends { env: Container["env"] }>(process: T): T => {
    const inherited = Object.entries(added).filter(([name]) => process.env[name] === container.env[name]);
    return { ...process, env: { ...process.env, ...Object.fromEntries(inherited) } };
  };
  const { post_start, pre_stop } = container;
  return { ...extend(container), post_start: post_start?.map(extend), pre_stop: pre_stop?.map(extend) };
}

/** Gives the system's changed parts, and one more disk, with our program and the certificates. */
export async function planAws(
  request: AwsRequest,
  { networks, volumes, containers }: Parts,
  disks: Disk[],
  task: Task,
): Promise<Parts & { disk: Disk }> {
  const names = readdirSync(SOURCES).filter((name) => /^[^.].*\.(py|pem)$/.test(name));
  const contents = new Map(
    names.map((name) => [`program/${name}`, readFileSync(join(SOURCES, name)) as Buffer]),
  );
  const authority = readFileSync(join(SOURCES, "authority.pem"));
  const mount = (target: string, subpath: string, is_file: boolean): Mount => ({
    type: "volume",
    target,
    volume: AWS_VOLUME,
    subpath,
    is_file,
    read_only: true,
  });

  const planned: Container[] = [];
  for (const container of containers) {
    const files = openFiles(container, volumes, disks);
    const image = disks.find(({ digest }) => digest === container.image.disk) as Disk;
    const notice = (message: string): void => task.notice(`In the service ${container.service}, ${message}`);
    const trust = planTrust(container, files, await searchDisk(image, /^cacerts$/, task), authority, notice);
    const mounts = [...container.mounts];
    for (const [target, content] of trust.files) {
      contents.set(sha256(content), content);
      mounts.push(mount(target, sha256(content), true));
    }
    const isOurs = container.name === AWS_CONTAINER;
    // Moto imports a library that fails to load without a bundle.
    const bundle = mount("/etc/ssl/certs/ca-certificates.crt", "program/authority.pem", true);
    if (isOurs) mounts.push(mount(AWS_FOLDER, "program", false), bundle);
    const index = request.functions.findIndex(({ service }) => service === container.service);
    const served = request.functions[index]?.name;
    const variables = {
      ...trust.env,
      ...findDefaults(container.env, files),
      ...(served && findFunctionVariables(container.env, served, FIRST_RUNTIME_PORT + index)),
    };
    const argv = isOurs ? [...container.argv, writeSettings(request, networks)] : container.argv;
    planned.push(addVariables({ ...container, argv, mounts }, variables));
  }

  const root = { uid: 0, gid: 0, mode: 0o755 };
  const items = [...contents].map(([path, content]) => ({ at: `/${path}`, uid: 0, gid: 0, content }));
  const disk = await packHostFiles(items, task);
  return {
    networks: networks.map(addAddresses),
    volumes: [...volumes, { name: AWS_VOLUME, root, content: { disk: disk.digest, path: "/" } }],
    containers: planned,
    disk,
  };
}
