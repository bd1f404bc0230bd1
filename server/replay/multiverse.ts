import { existsSync } from "node:fs";
import { MultiverseError } from "../../protocol/errors.ts";
import type { LoadedSystem } from "../compose/system.ts";
import { beginHistory } from "../director/director.ts";
import { type Decision, DIRECTOR_VERSION } from "../director/state.ts";
import type { Task } from "../host/task.ts";
import { loadKit } from "../kit/kit.ts";
import { type Boot, loadBoot } from "../machine/boot.ts";
import { findEmulator, findRecordedEmulator } from "../machine/emulator.ts";
import { type Emulator, type Hardware, MACHINE_VERSION } from "../machine/machine.ts";
import { digestPages } from "../machine/pages.ts";
import type { Store } from "../store/database.ts";
import { insertEvents } from "../store/events.ts";
import {
  findEmulatorFolder,
  findHardware,
  hasManifest,
  insertManifest,
  keepEmulator,
  keepHardware,
  type Manifest,
  readManifest,
} from "../store/manifests.ts";
import { getStep, insertMoment } from "../store/moments.ts";
import { findTimeline, hashId, insertTimeline, type Timeline } from "../store/timelines.ts";
import { digestStep, diverged, insertDecided } from "./record.ts";

/** One system with one seed, ready to run. */
export interface Multiverse {
  store: Store;
  manifest: Manifest;
  root: Timeline;
  emulator: Emulator;
  hardware: Hardware;
  boot: Boot;
}

/** Gathers the kit and the emulator, and gives the store its own copy of all that the multiverse is made of. */
export async function planMultiverse(
  store: Store,
  loaded: LoadedSystem,
  seed: number,
  task: Task,
): Promise<Manifest> {
  const kit = await loadKit(task, loaded.kernel);
  const emulator = await findEmulator(task);
  const disks = [kit.disk, ...loaded.disks];
  const manifest: Manifest = {
    versions: { machine: MACHINE_VERSION, director: DIRECTOR_VERSION },
    kit: kit.fingerprint,
    qemu: emulator.build,
    disks: disks.map(({ digest, size }) => ({ digest, size })),
    system: loaded.system,
    seed,
  };
  const kept = findHardware(store, manifest);
  await keepHardware({ ...kept, kernel: kit.kernel, initrd: kit.initrd, disks }, kept);
  await keepEmulator(store, emulator);
  return manifest;
}

/** Finds the emulator that a multiverse was made with, and has the store keep it if it does not yet. */
export async function openEmulator(store: Store, { qemu: build }: Manifest, task: Task): Promise<Emulator> {
  const emulator = await findRecordedEmulator(build, findEmulatorFolder(store, build), task);
  if (emulator.build.fingerprint === build.fingerprint) await keepEmulator(store, emulator);
  return emulator;
}

/** The digest of step 0 covers all of the guest's RAM, so that a boot that differs in any way is noticed. */
export function digestBoot({ ram, ns }: Pick<Boot, "ram" | "ns">): Buffer {
  return digestStep(digestPages(ram), `${ns}`);
}

/** Records a new multiverse with its step 0. Call it within a write. */
export function insertRoot(store: Store, manifest: Manifest, boot: Boot, decision: Decision): Timeline {
  const id = hashId(manifest);
  insertManifest(store, id, manifest);
  const timeline = insertTimeline(store, id);
  const moment = {
    timeline,
    step: 0,
    ns: boot.ns,
    digest: digestBoot(boot),
    events: decision.events.length,
    output: 0,
  };
  insertMoment(store, moment);
  insertEvents(store, moment, decision.events);
  insertDecided(store, moment, decision);
  return timeline;
}

/** Boots the multiverse and records its step 0, unless the store has it already. Gives its root timeline. */
export async function createMultiverse(store: Store, manifest: Manifest, task: Task): Promise<Timeline> {
  const id = hashId(manifest);
  const known = findTimeline(store, id);
  if (known) return known;
  const boot = await loadBoot(await openEmulator(store, manifest, task), findHardware(store, manifest), task);
  store.write(() => {
    if (hasManifest(store, id)) return;
    insertRoot(store, manifest, boot, beginHistory(manifest, boot.ns));
  });
  return findTimeline(store, id) as Timeline;
}

/** Refuses a newer release's history, which this machine would not repeat and whose states this director cannot read. */
export function checkVersions({ versions }: Pick<Manifest, "versions">): void {
  if (versions.machine <= MACHINE_VERSION && versions.director <= DIRECTOR_VERSION) return;
  throw new MultiverseError(
    "setup",
    `A newer release made this history (machine ${versions.machine}, director ${versions.director}). Upgrade to open it.`,
  );
}

/** Opens a multiverse of the store, with the kit, the images and the emulator that it was made with. */
export async function openMultiverse(store: Store, id: string, task: Task): Promise<Multiverse> {
  const manifest = readManifest(store, id);
  checkVersions(manifest);
  const root = findTimeline(store, id) as Timeline;
  const first = getStep(store, root, 0);
  if (hashId(manifest) !== id)
    throw diverged(first, "the recorded system or seed is not the one that made it");
  const hardware = findHardware(store, manifest);
  const lost = [hardware.kernel, hardware.initrd, ...hardware.disks.map(({ path }) => path)].find(
    (p) => !existsSync(p),
  );
  if (lost) {
    throw new MultiverseError(
      "setup",
      `This moment needs ${lost}, which is gone. Open its system, or import its finding, again to restore it.`,
    );
  }
  const emulator = await openEmulator(store, manifest, task);
  const boot = await loadBoot(emulator, hardware, task);
  if (!first.digest.equals(digestBoot(boot))) {
    const isSameBuild = emulator.build.fingerprint === manifest.qemu.fingerprint;
    throw diverged(
      first,
      isSameBuild ? "the guest booted differently" : emulator.explainOtherBuild(manifest.qemu),
    );
  }
  return { store, manifest, root, emulator, hardware, boot };
}
