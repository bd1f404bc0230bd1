#!/usr/bin/env bash
# The steps of action.yml. Inputs come in variables, so that none of their text is read as a command.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd -P)

multiverse() {
  MULTIVERSE_INSTALL_PACKAGES=1 sh "$root/scripts/install.sh" && node "$root/bin/multiverse.js" "$@"
}

# Chooses the folders, and names the cache by all that its content depends on.
plan() {
  local cache=$RUNNER_TEMP/multiverse-cache fresh=true digest
  # An earlier search of this job has left its project's files there, and those must not be saved.
  [ ! -e "$cache" ] || fresh=false
  digest=$(
    cd "$root"
    {
      node --version
      cat /etc/os-release package-lock.json
      find guest plugin server/kit server/machine -type f -print0 | LC_ALL=C sort -z | xargs -0 sha256sum
    } | sha256sum
  )
  cat >>"$GITHUB_OUTPUT" <<END
key=multiverse-${digest:0:32}
fresh=$fresh
folder=$(mktemp -d "$RUNNER_TEMP/multiverse-report-XXXXXX")
cache=$cache
cached<<PATHS
$cache
$root/node_modules
PATHS
END
}

# The doctor fetches QEMU and builds the kit, and says what is wrong with a runner that cannot run them.
prepare() {
  multiverse doctor
}

add_switch() {
  case $2 in
    true) options+=("--$1") ;;
    false) ;;
    *) echo "The input $1 must be true or false." >&2 && return 2 ;;
  esac
}

explore() {
  local options=(--duration="$INPUT_DURATION" --seed="$INPUT_SEED" --json --findings "$folder")
  options+=(--html "$folder/report.html" --junit "$folder/junit.xml" --markdown "$folder/summary.md")
  add_switch fail-fast "$INPUT_FAIL_FAST" && add_switch with-images "$INPUT_WITH_IMAGES" || return
  [ -z "$INPUT_QUEUE" ] || export MULTIVERSE_QUEUE=$INPUT_QUEUE
  # A home of its own keeps a runner that lives on from reporting the findings of an earlier job.
  MULTIVERSE_HOME=$(mktemp -d "$RUNNER_TEMP/multiverse-home-XXXXXX") multiverse explore "${options[@]}" -- "$INPUT_SYSTEM"
}

search() {
  local folder=$MULTIVERSE_ACTION_FOLDER status=0 token
  # The runner would obey a line of the system's output that looks like a workflow command.
  token=$(head -c 16 /dev/urandom | sha256sum | cut -c 1-32)
  echo "::stop-commands::$token"
  explore 2>&1 >"$folder/report.json" | tee "$folder/search.log" || status=$?
  echo "::$token::"
  if [ -s "$folder/summary.md" ]; then
    cat "$folder/summary.md"
  else
    printf '## The search gave no report\n\nIt ended with status %s, and these last lines:\n\n' "$status"
    tail -n 60 "$folder/search.log" | tr '\r' '\n' | cut -c 1-1000 | sed 's/^/    /'
  fi >>"$GITHUB_STEP_SUMMARY"
  [ "$status" = 0 ] || echo "::error::The search failed, or a property did. The job's summary says which."
  return "$status"
}

"$1"
