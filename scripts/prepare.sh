#!/bin/sh
# npm runs this after installing into a checkout, which needs only the SDK built. It also runs this, and not
# prepack, on its clone of a git URL. The project that it works for is then another folder.
set -eu
if [ ! -e node_modules/.bin/tsc ]; then
  # npm hands --global on to the install that it runs in its clone, which then gets no dev dependencies.
  echo "Building multiverse-notebook takes its dev dependencies, which npm leaves out under --global or --omit=dev." >&2
  echo "To install it globally, make a tarball with 'npm pack git+URL', and give that to 'npm install --global'." >&2
  exit 2
fi
tsc -p sdk
[ "${npm_config_local_prefix:-.}" -ef . ] || tsx scripts/package/main.ts --from-git
