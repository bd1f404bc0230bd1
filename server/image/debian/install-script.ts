import { findControlFile, type Package, readField } from "./database.ts";
import { type InstallStep, orderInstallation } from "./order.ts";
import { BASE } from "./unpack.ts";

/** Holds what only the installation needs. */
export const STAGE_FOLDER = "/.install";
export const INSTALL_SCRIPT: string = `${STAGE_FOLDER}/run`;

/** One package's version of a path that two packages ship. The `preinst` of either may divert the other's version. */
export interface Clash {
  path: string;
  owner: Package;
  /** Where this version waits in the tree. */
  copy: string;
}

const PREAMBLE = `#!/bin/bash
set -e
export DEBIAN_FRONTEND=noninteractive DEBCONF_NONINTERACTIVE_SEEN=true HOME=/root
# With fixed hash seeds, what Perl and Python write does not depend on the kernel's random numbers.
export PERL_HASH_SEED=0 PYTHONHASHSEED=0
preinst() {
  echo "Preparing $1 ..."
  DPKG_MAINTSCRIPT_PACKAGE=$1 DPKG_MAINTSCRIPT_ARCH=$2 DPKG_MAINTSCRIPT_NAME=preinst \\
    DPKG_MAINTSCRIPT_PACKAGE_REFCOUNT=1 DPKG_ADMINDIR=/var/lib/dpkg DPKG_ROOT= "$3" install
}
place() {
  local target=$2
  [ "$(dpkg-divert --listpackage "$2")" = "$1" ] || target=$(dpkg-divert --truename "$2")
  cp -aT --remove-destination "$3" "$target"
}
# These helpers take most of the time, and only serve upgrades or an init. Scripts find a stand-in that does nothing.
idle=dpkg-maintscript-helper
[ -e /sbin/init ] || idle+=" deb-systemd-helper update-rc.d"
mkdir ${STAGE_FOLDER}/bin
for name in $idle; do ln -s /bin/true ${STAGE_FOLDER}/bin/$name; done
PATH=${STAGE_FOLDER}/bin:$PATH
# Scripts take awk for granted, and mawk's own script makes the lasting link.
ln -s mawk /usr/bin/awk`;

/** No init runs in a container, so the folders that systemd would make at each boot, such as /run/mysqld, are made here. */
const MAKE_RUNTIME_FOLDERS = `echo "Making the folders of tmpfiles.d ..."
shopt -s nullglob
cat /dev/null /usr/lib/tmpfiles.d/*.conf | while read -r type path mode user group _; do
  [[ $type == [dD] && $path != *%* && ! -e $path ]] || continue
  [[ $mode == [0-7]* ]] || mode=755
  [[ $user == [!-]* ]] || user=root
  [[ $group == [!-]* ]] || group=root
  install -d -m "$mode" -o "$user" -g "$group" "$path"
done`;

function formatCommand(...words: string[]): string {
  return words.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(" ");
}

function formatStep(step: InstallStep, clashes: Clash[]): string[] {
  if (step.type === "configure") {
    const names = step.items.map(({ name }) => name);
    return [formatCommand("dpkg", "--force-unsafe-io", "--abort-after=1", "--configure", ...names)];
  }
  const { item } = step;
  const paths = new Set(clashes.filter(({ owner }) => owner === item).map(({ path }) => path));
  return [
    formatCommand("preinst", item.name, readField(item, "Architecture"), findControlFile(item, "preinst")),
    ...clashes
      .filter(({ path }) => paths.has(path))
      .map(({ owner, path, copy }) => formatCommand("place", owner.name, path, copy)),
  ];
}

/** The script that runs, as root within the unpacked tree, the packages' own scripts and triggers. */
export function formatInstallScript(packages: Package[], clashes: Clash[]): string {
  // Packages rely on the base without saying so, and all of the base relies on the folders of base-files.
  const steps = orderInstallation(packages, [["base-files"], BASE]);
  const lines = steps.flatMap((step) => formatStep(step, clashes));
  return [PREAMBLE, ...lines, "dpkg --configure --pending", MAKE_RUNTIME_FOLDERS, ""].join("\n");
}
