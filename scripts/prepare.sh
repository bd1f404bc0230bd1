#!/bin/sh
# npm runs this script in two cases. After an install in a checkout, only the SDK needs building. When a project
# installs us from a git URL, npm runs it in a clone and skips prepack, so it must build the whole package.
# In that case npm_config_local_prefix is the other project's folder.
set -eu
if [ ! -e node_modules/.bin/tsc ]; then
  # npm hands --global on to the install that it runs in its clone, which then gets no dev dependencies.
  echo "Building multiverse-notebook takes its dev dependencies, which npm leaves out under --global or --omit=dev." >&2
  echo "To install it globally, make a tarball with 'npm pack git+URL', and give that to 'npm install --global'." >&2
  exit 2
fi
tsc -p sdk
[ "${npm_config_local_prefix:-.}" -ef . ] || tsx scripts/package/main.ts --from-git
