import { expect, test } from "vitest";
import { loadSystem } from "../../server/compose/load.ts";
import { silentTask } from "../../server/host/task.ts";
import { planKernel } from "../../server/kit/kernel-options.ts";
import { makePackage, makeProject } from "./support.ts";

/** Follows the advice that an empty configuration gets, with a module wherever one is allowed. */
function makeConfig(changes = {}) {
  const settings = { DEBUG_INFO_BTF: "y", KALLSYMS_ALL: "y" };
  try {
    planKernel("");
  } catch ({ message }) {
    for (const [, name, setting] of message.matchAll(/CONFIG_(\w+)=(?:y or )?(\w)/g))
      settings[name] = setting;
  }
  return Object.entries({ ...settings, ...changes })
    .map(([name, setting]) => (setting === "n" ? `# CONFIG_${name} is not set` : `CONFIG_${name}=${setting}`))
    .join("\n");
}

const load = (kernel, files) => loadSystem(makeProject(kernel, files), silentTask);
const withConfig = (config, image = "no image") =>
  makePackage({ "boot/vmlinuz-6.1.1": image, "boot/config-6.1.1": config });

test("the agent loads only what is not built in", () => {
  const { modules, notices } = planKernel(makeConfig({ EXT4_FS: "y", CRYPTO_CRC32C: "m" }));
  expect(modules.slice(0, 5)).toEqual(["crc32c_generic", "fuse", "nd_e820", "nd_pmem", "erofs"]);
  expect(modules).not.toContain("ext4");
  expect(planKernel(makeConfig()).modules).toContain("ext4");
  expect(notices).toEqual([]);
});

test("a kernel without BTF is accepted, with a notice of what will not work", () => {
  expect(planKernel(makeConfig({ DEBUG_INFO_BTF: "n" })).notices).toEqual([
    expect.stringMatching(/lacks CONFIG_DEBUG_INFO_BTF, so stacks, gdb/),
  ]);
});

test("each option that is wrong is named, with the line that chose the kernel", async () => {
  const config = makeConfig({ PVH: "n", VETH: "n", BLK_DEV_PMEM: "y", MODULE_SIG_FORCE: "y" });
  const { message } = await load(withConfig(config)).catch((error) => error);
  const [first, ...options] = message.split("\n");
  expect(first).toMatch(/compose.yaml:1: x-multiverse.kernel: .* Build it again with:/);
  expect(options).toEqual([
    "  CONFIG_PVH=y, for booting",
    "  CONFIG_MODULE_SIG_FORCE=n, for loading modules without their signatures",
    "  CONFIG_BLK_DEV_PMEM=m, for images",
    "  CONFIG_VETH=y or m, for networks",
  ]);
});

test.each([
  ["a missing file", () => load("./linux.deb"), /linux.deb is not a file/],
  [
    "a file that is no package",
    () => load("linux.deb", { "linux.deb": "text" }),
    /not a Debian package.*bindeb-pkg/,
  ],
  ["a package of something else", () => load(makePackage({ "usr/bin/tool": "" })), /holds no kernel/],
  [
    "a package with no configuration",
    () => load(makePackage({ "boot/vmlinuz-6": "x" })),
    /no \/boot\/config/,
  ],
  ["another CPU's kernel", () => load(withConfig(makeConfig())), /not a kernel for x86-64/],
  [
    "an old kernel",
    () => load(withConfig("# Linux/x86 5.15.3 Kernel Configuration")),
    /Linux 5.15. Use 6.1 or later/,
  ],
  ["an unknown suite", () => load("linux-image-amd64/sid"), /End the name with \/trixie or \/bookworm/],
  ["a name that is an option", () => load("--purge"), /not the name of a Debian package/],
  ["a list", () => load("[a, b]"), /x-multiverse.kernel/],
])("%s gets a clear error", async (_what, attempt, message) => {
  await expect(attempt()).rejects.toMatchObject({ code: "input", message: expect.stringMatching(message) });
});
