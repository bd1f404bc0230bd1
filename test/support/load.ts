import { spawn } from "node:child_process";
import { IS_THOROUGH } from "./thorough.ts";

const STEADY = "while :; do :; done";
/** Each wake-up may take a core from QEMU, so bursts upset its timing more often than a steady loop, for less CPU. */
const BURSTS =
  "exec 5<> <(:); while :; do for ((i = RANDOM % 300; i > 0; i--)); do :; done; read -t 0.003 -u 5; done";

/** Starts a process that competes for the CPU, and gives a function that ends it. */
export function startLoad() {
  const child = spawn("timeout", ["280", "bash", "-c", IS_THOROUGH ? STEADY : BURSTS], { stdio: "ignore" });
  return () => void child.kill();
}
