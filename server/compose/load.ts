import type { Task } from "../host/task.ts";
import { loadOwnKernel } from "../kit/own-kernel.ts";
import { confineTo, readShell } from "./files/boundary.ts";
import { attributeErrorsTo, fail } from "./files/place.ts";
import { type FetchImage, loadImages } from "./plan/images.ts";
import { planNetworks } from "./plan/networks.ts";
import { planSystem } from "./plan/plan-system.ts";
import type { Project } from "./project/project.ts";
import { readProject } from "./project/read-project.ts";
import type { LoadedSystem } from "./system.ts";

/** The terms on which a project that somebody else sent is loaded. It sees nothing of the host but its own folder. */
export interface Untrusted {
  fetchImage: FetchImage;
  /** Throws if the project asks for too much. It is called before any image is fetched. */
  check(project: Project): void;
  /** Sees the system last, and may change it. */
  adjust(loaded: LoadedSystem): void;
}

/**
 * Turns a compose file, or its folder, into a system that can boot. There are three stages, each with a folder:
 * files/ merges the YAML into one tree, project/ checks and reads the tree, and plan/ adds images and host files.
 */
export function loadSystem(path: string, task: Task, untrusted?: Untrusted): Promise<LoadedSystem> {
  return untrusted ? confineTo(path, (folder) => load(folder, task, untrusted)) : load(path, task);
}

async function load(path: string, task: Task, untrusted?: Untrusted): Promise<LoadedSystem> {
  const given = new Set<string>();
  // Each notice is given once, though replicas, anchors and `extends` may read the same line many times.
  function notice(message: string): void {
    const gist = message.replace(/(:\d+: services\.)[^.\s]+/, "$1");
    if (!given.has(gist)) task.notice(message);
    given.add(gist);
  }
  const once: Task = { signal: task.signal, progress: (progress) => task.progress(progress), notice };

  const project = readProject(path, readShell(), notice);
  untrusted?.check(project);
  // Networks are planned before images, which can take minutes, so that a mistake in an address shows at once.
  const network = planNetworks(project);
  const chosen = project.kernel;
  // A kernel's package is unpacked in the server's own memory, with no limit.
  if (untrusted && chosen?.value.type === "file")
    fail(chosen.place, "A launch takes no kernel from a file. Name one of Debian's packages.");
  const kernel = chosen && (await attributeErrorsTo(chosen.place, () => loadOwnKernel(chosen.value, once)));
  const findImage = await loadImages(project.services, once, untrusted?.fetchImage);
  const planned = await planSystem(project, network, findImage, once);
  const loaded = { name: project.name, file: project.file, kernel, ...planned };
  untrusted?.adjust(loaded);
  return loaded;
}
