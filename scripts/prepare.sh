#!/bin/sh
# npm runs this after installing into a checkout, which needs only the SDK built. It also runs this, and not
# prepack, on its clone of a git URL. The project that it works for is then another folder.
set -eu
tsc -p sdk
[ "${npm_config_local_prefix:-.}" -ef . ] || tsx scripts/package/main.ts --from-git
