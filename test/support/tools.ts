import { withLock } from "../../server/host/lock.ts";
import { runTool } from "../../server/host/run.ts";
import { silentTask } from "../../server/host/task.ts";
import { findMissingTools, requireTools } from "../../server/host/tools.ts";

/** The words that run a command as root. */
export const AS_ROOT = process.getuid() === 0 ? [] : ["sudo", "-n"];

/** Installs on the host the tools that it lacks. Only tests do this, as CONTRIBUTING.md warns. */
export async function installTools(tools) {
  if (findMissingTools(tools).length === 0) return;
  await withLock("install", silentTask, async () => {
    const packages = findMissingTools(tools).map((tool) => tool.package);
    if (packages.length === 0) return;
    // dpkg must outlive a killed test, or it would leave the host half configured.
    const survive = ["setpriv", "--pdeathsig", "clear"];
    const apt = [...AS_ROOT, ...survive, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"];
    const options = ["-y", "--no-install-recommends", "--no-remove", "-o", "DPkg::Lock::Timeout=600"];
    // One broken source fails the update, while the install may well succeed.
    await runTool([...apt, "update"]).catch(() => {});
    await runTool([...apt, ...options, "install", ...packages]);
  });
  requireTools(tools);
}
