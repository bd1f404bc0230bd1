import { dirname, posix } from "node:path";
import { MultiverseError } from "../../../protocol/errors.ts";
import { silentTask, type Task } from "../../host/task.ts";
import type { Disk } from "../../image/disk.ts";
import { packHostFiles } from "../../image/pack.ts";
import { planAws } from "../aws/plan-aws.ts";
import { describeAt, fail, type Notify, showPath } from "../files/place.ts";
import type { Project, Service } from "../project/project.ts";
import type { Container, Dependency, LoadedSystem } from "../system.ts";
import { planHooks } from "./hooks.ts";
import { type HostFiles, planHostFiles } from "./host-files.ts";
import { type FindImage, listImageRequests } from "./images.ts";
import { findLeftOut } from "./left-out.ts";
import { findDangling, findRoot, planMounts, type Storage } from "./mounts.ts";
import type { Connection, NetworkPlan } from "./networks.ts";
import { planArgv, planEnv, planHealthcheck, planStopSignal } from "./process.ts";
import { planStubs, searchForStubs } from "./stubs.ts";
import { findTemplates } from "./templates.ts";
import { addWorkerThreads } from "./threads.ts";
import { findUser, type User } from "./user.ts";

/** Each disk takes one slot on the guest's PCI bus. */
const maxDisks = 28;

/** Decides all that depends on the images, and copies the host's files. */
export async function planSystem(
  project: Project,
  network: NetworkPlan,
  findImage: FindImage,
  task: Task,
): Promise<Pick<LoadedSystem, "system" | "disks" | "sources">> {
  const notify: Notify = (place, message) => task.notice(describeAt(place, message));
  const services = project.services.filter(({ containers }) => containers.length > 0);
  const users = new Map(services.map((service) => [service, findUser(service, findImage(service.image))]));
  const files = planHostFiles(users, dirname(project.file), notify);
  const packed = files.items.length > 0 ? await pack(files, project, task) : undefined;
  const storage: Storage = { volumes: new Map(), shares: files.shares, offered: new Map(), findImage };
  for (const { name, root, path } of files.volumes) {
    storage.volumes.set(name, {
      name,
      root,
      content: packed && path ? { disk: packed.digest, path } : undefined,
    });
  }
  const planned = [...users].flatMap(([service, user]) => {
    const depends_on = planDependencies(service, services, findImage, notify);
    return service.containers.map((name) => ({
      ...planContainer(name, service, user, network.connections.get(name) as Connection, storage),
      pid: planNamespace(service, "pid", services),
      ipc: planNamespace(service, "ipc", services),
      depends_on,
    }));
  });

  const used = [
    ...listImageRequests(services).map((request) => findImage(request).disk),
    ...(packed ? [packed] : []),
  ];
  const disks = [...new Map(used.map((disk) => [disk.digest, disk])).values()];
  const plain = { networks: network.networks, volumes: [...storage.volumes.values()], containers: planned };
  const aws = project.aws && (await planAws(project.aws, plain, disks, task));
  const { networks, volumes, containers } = aws ?? plain;
  if (aws) disks.push(aws.disk);
  if (disks.length > maxDisks) {
    throw new MultiverseError(
      "input",
      `${showPath(project.file)} needs ${disks.length} disks, one for each distinct image${aws ? ", two for AWS" : ""} and one for mounted files, but a system holds at most ${maxDisks}. Let services share images, or leave some out with profiles.`,
    );
  }
  const { memory, disk, start_date, faults, latency, wait_for_setup } = project;
  const { templates, omissions } = findTemplates({ containers, volumes }, disks);
  for (const { text, isFatal } of omissions) {
    if (isFatal) throw new MultiverseError("input", text);
    task.notice(text);
  }
  const stubs = await searchForStubs(disks, task);
  const system = {
    memory,
    disk,
    start_date,
    faults: faults ?? (templates.length > 0 ? ["network"] : []),
    has_default_faults: !faults || undefined,
    latency,
    wait_for_setup,
    networks,
    volumes,
    containers: containers.map((one) => ({
      ...one,
      env: addWorkerThreads(project, one),
      stubs: planStubs(one, volumes, disks, stubs),
    })),
    templates,
  };
  const kernel = project.kernel?.value;
  const sources = {
    paths: [...project.sources, ...(kernel?.type === "file" ? [kernel.path] : []), ...files.places.keys()],
    findOwn: () => findLeftOut(files, [project.folder, dirname(project.file)], silentTask),
  };
  // The round trip drops keys without a value, so that the system equals its stored form.
  return { system: JSON.parse(JSON.stringify(system)), disks, sources };
}

/** Copies the host's files into a disk. An error about a path points at the line that mounts it. */
async function pack(files: HostFiles, project: Project, task: Task): Promise<Disk> {
  const { items, places } = files;
  const isLeftOut = await findLeftOut(files, [project.folder, dirname(project.file)], task);
  try {
    return await packHostFiles(items, task, isLeftOut);
  } catch (error) {
    if (!(error instanceof MultiverseError) || error.code !== "input") throw error;
    const [culprit] = [...places]
      .filter(([path]) => error.message.includes(path))
      .sort(([a], [b]) => b.length - a.length);
    if (!culprit) throw error;
    return fail(culprit[1], error.message);
  }
}

/** Finds the container whose namespace a service ends up in: the first replica of the last service in the chain. */
function planNamespace<Key extends "pid" | "ipc">(
  service: Service,
  key: Key,
  services: Service[],
): Container[Key] {
  const mode: Service["ipc"] = service[key];
  if (typeof mode !== "object") return mode as Container[Key];
  const provider = services.find(({ name }) => name === mode.service);
  if (!provider)
    fail(mode.place, `The service ${mode.service} has no container to share with. Enable that service.`);
  if (provider[key] === "none")
    fail(mode.place, `The service ${mode.service} has "ipc: none". Make it "shareable".`);
  return planNamespace(provider, key, services) ?? { shared_with: provider.containers[0] };
}

function planDependencies(
  service: Service,
  services: Service[],
  findImage: FindImage,
  notify: Notify,
): Dependency[] {
  return service.depends_on.flatMap(({ service: name, condition, required, place }) => {
    const target = services.find((other) => other.name === name);
    if (!target) return [];
    if (condition === "service_healthy" && !planHealthcheck(target, findImage(target.image).config)) {
      const problem = `The service ${name} has no health check`;
      if (required) fail(place, `${problem}. Add a healthcheck to it, or use the condition service_started.`);
      notify(place, `${problem}, so this waits only for it to start.`);
      condition = "service_started";
    }
    return target.containers.map((container) => ({ container, condition, required }));
  });
}

/** What Docker sets in each new network namespace: any user may bind low ports and ping. */
const defaultSysctls = {
  "net.ipv4.ip_unprivileged_port_start": "0",
  "net.ipv4.ping_group_range": "0 2147483647",
};

function planContainer(
  name: string,
  service: Service,
  { home, ...user }: User,
  { domainname, ...connection }: Connection,
  storage: Storage,
): Omit<Container, "depends_on"> {
  const image = storage.findImage(service.image);
  const { config, disk } = image;
  const working_dir = service.working_dir ?? posix.resolve("/", config.working_dir);
  const mounts = planMounts(service, storage);
  const inherited = { hostname: connection.hostname, working_dir };
  return {
    name,
    service: service.name,
    image: { name: service.image.name ?? image.name, id: image.id, disk: disk.digest, root: findRoot(disk) },
    argv: planArgv(service, config),
    env: planEnv(service, config, connection.hostname, home, service.settings.tty),
    working_dir,
    user,
    mounts,
    dangling: findDangling(image, mounts),
    post_start: planHooks(service.post_start, service, image, inherited),
    pre_stop: planHooks(service.pre_stop, service, image, inherited),
    ...connection,
    healthcheck: planHealthcheck(service, config),
    stop_signal: planStopSignal(service, config),
    ...service.settings,
    sysctls: {
      ...("interfaces" in connection.network ? defaultSysctls : {}),
      ...(domainname ? { "kernel.domainname": domainname } : {}),
      ...service.settings.sysctls,
    },
  };
}
