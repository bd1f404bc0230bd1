import { type EventKind, MAIN_EVENTS } from "../../protocol/history.ts";
import { DEBUG_TOOLS } from "../../protocol/profile.ts";
import type { Backend } from "../backend.ts";
import { oneOf, readOptions } from "./arguments.ts";
import { host } from "./container.ts";
import { querySource } from "./events/query.ts";
import { EventSet } from "./events/set.ts";
import { createFaultInjector } from "./faults.ts";
import { extractFile } from "./file.ts";
import { restartContainer } from "./fix.ts";
import { documented } from "./help.ts";
import { aBranch, aMoment, MOVE } from "./moment.ts";
import { createProfiler } from "./profiler.ts";

export function createEnvironment(backend: Backend): object {
  const select = (...kinds: EventKind[]) => new EventSet(backend, querySource(backend, [{ kinds }]));
  const log = (kind: EventKind) => documented({ events: select(kind) }, "EventSource");

  const containers = {
    events: select("output"),
    meta_events: select("meta"),
    restart: (options: unknown) => restartContainer(backend, options),
    list(options: unknown) {
      const { moment } = readOptions("containers.list", options, { moment: aMoment });
      return backend
        .call("list_containers", { moment: moment.id })
        .map((each) => documented(each, "ContainerInfo"));
    },
  };
  const sdk = {
    all_events: select("sdk", "assertion"),
    // A record without `hit` only declares its assertion.
    assertions: select("assertion").filter(
      (event: { antithesis_assert?: { hit?: boolean } }) => event.antithesis_assert?.hit,
    ),
  };
  const session = {
    events: select("command"),
    output: new EventSet(backend, querySource(backend, [{ kinds: ["command"], lines: true }])),
  };
  const environment = {
    events: new EventSet(backend, querySource(backend, [MAIN_EVENTS])),
    containers: documented(containers, "Containers"),
    sdk: documented(sdk, "Sdk"),
    session: documented(session, "Session"),
    fault_injector: createFaultInjector(backend, select("fault")),
    background_monitor: log("monitor"),
    journal: log("journal"),
    profiler: createProfiler(backend),
    host,
    install_tool(options: unknown) {
      const { branch, tool } = readOptions("install_tool", options, {
        branch: aBranch,
        tool: oneOf(...DEBUG_TOOLS),
      });
      branch[MOVE](backend.call("install_tool", { moment: branch.end.id, tool }));
    },
    extract_file: (options: unknown) => extractFile(backend, options),
  };
  return documented(environment, "Environment");
}
