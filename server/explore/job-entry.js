// A thread does not inherit the loader that lets Node import TypeScript.
import { start } from "../../bin/start.js";

await start("server/explore/job-runner.ts");
