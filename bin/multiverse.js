#!/usr/bin/env node
import { start } from "./start.js";

await start("server/cli/main.ts");
