import { makeFolder } from "../support/session.ts";

const PRELUDE = `
exec 9<> <(:)
nap() { read -rt "$1" -u 9 || true; }
# check TYPE MESSAGE CONDITION, and no condition to declare it
check() {
  local hit=true
  [ -n "$3" ] || hit=false
  echo '{"antithesis_assert":{"display_type":"'$1'","message":"'"$2"'","hit":'$hit',"condition":'\${3:-false}'}}' >>$ANTITHESIS_OUTPUT_DIR/sdk.jsonl
}
`;

/** One container that runs a bash script and then rests. It starts no processes, so that a rollout is quick. */
export function makeProgram(script, settings = "") {
  return makeFolder({
    "compose.yaml": `
name: program
x-multiverse: {memory: 512m, faults: []}
services:
  app:
    x-multiverse: {debian: [redis-server]}
    command: bash /app/main.sh
    volumes: [./app:/app]
    ${settings}
`,
    "app/main.sh": `${PRELUDE}\n${script}\nnap 1000000\n`,
  });
}

/** One run in 4^8 = 65,536 gets through. */
export const MAZE = `
for depth in 1 2 3 4 5 6 7 8; do check Sometimes "depth $depth"; done
for depth in 1 2 3 4 5 6 7 8; do
  nap 0.2
  ((SRANDOM % 4 == 0)) || nap 1000000
  check Sometimes "depth $depth" true
done
check Unreachable "the end of the maze" false`;

/** It fails only if both coins come up heads. */
export const COINS = `
heads=0
for coin in first second; do
  nap 1
  if ((SRANDOM % 2)); then heads=$((heads + 1)); echo "$coin: heads"; else echo "$coin: tails"; fi
done
nap 1
if ((heads == 2)); then check Always "not both heads" false; else check Always "not both heads" true; fi`;
