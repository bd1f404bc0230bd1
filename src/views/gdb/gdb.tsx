import type { JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { showControls } from "../../../display/ansi.ts";
import { formatTime } from "../../../display/format.ts";
import { formatGdbTitle } from "../../../display/outputs/gdb.tsx";
import type { GdbStop, GdbTarget } from "../../../protocol/gdb.ts";
import { connectGdb, type GdbEvent } from "../../connection/terminal.ts";
import { select } from "../../state/selection.ts";
import { Button } from "../../widgets/button.tsx";
import { Icon } from "../../widgets/icon.tsx";
import { useScreen } from "../terminal/use-screen.ts";
import "./gdb.css";

interface State {
  status: "starting" | "live" | "ended";
  /** What the server is doing while gdb starts. */
  work?: string;
  /** Oldest first. Each has its number in the session. */
  stops: (GdbStop & { number: number })[];
  problem?: string;
}

const MOST_STOPS = 200;
const CONNECTION_LOST = "The connection to the server was lost. Open gdb again.";

function applyEvent(state: State, event: GdbEvent): State {
  if (state.status === "ended") return state;
  if (event.type === "progress") return { ...state, work: event.label };
  if (event.type === "started") return { ...state, status: "live" };
  if (event.type === "stop") {
    const number = (state.stops.at(-1)?.number ?? 0) + 1;
    return { ...state, stops: [...state.stops, { ...event.stop, number }].slice(-MOST_STOPS) };
  }
  if (event.type === "exit") return { ...state, status: "ended" };
  return {
    ...state,
    status: "ended",
    problem: event.type === "failure" ? event.failure.message : CONNECTION_LOST,
  };
}

function Stops({ stops, container }: Pick<State, "stops"> & { container: string }): JSX.Element {
  const row = useRef<HTMLElement>(null);
  useLayoutEffect(() => row.current?.scrollTo({ left: row.current.scrollWidth }), [stops]);
  return (
    <nav class="stops" aria-label="Stops" ref={row}>
      <span class="muted">Stops</span>
      {stops.map((stop) => (
        <Button
          key={stop.number}
          icon="moment"
          title={`Thread ${stop.tid}. Select the last moment before this stop on the timeline`}
          onClick={() => select({ moment: stop.moment, tip: stop.end }, container)}
        >
          {formatTime(stop.vtime)} {showControls(stop.function ?? `thread ${stop.tid}`)}
        </Button>
      ))}
    </nav>
  );
}

/** A gdb, which lasts as long as this component. */
export function Gdb({ target, onClose }: { target: GdbTarget; onClose(): void }): JSX.Element {
  const [{ status, work, stops, problem }, setState] = useState<State>({ status: "starting", stops: [] });
  const { frame, element } = useScreen((terminal) =>
    connectGdb(terminal, target, (event) => setState((state) => applyEvent(state, event))),
  );

  return (
    <div class="column shell gdb" ref={frame}>
      <div class="toolbar">
        <b>{formatGdbTitle(target)}</b>
        {status === "starting" && <span class="spinner" />}
        <span class={`badge ${status === "live" ? "good" : ""}`}>{status}</span>
        <span class="fill muted">{status === "starting" && work && `${work}…`}</span>
        <Button icon="close" title="Close gdb" onClick={onClose} />
      </div>
      {problem && (
        <div class="failure" role="alert">
          {showControls(problem)}
        </div>
      )}
      <div class="screen" ref={element} />
      <Stops stops={stops} container={target.container} />
    </div>
  );
}

/** An open gdb holds a VM, so it starts at a click and not with each run. */
export function GdbCard({ target }: { target: GdbTarget }): JSX.Element {
  const [isOpen, setOpen] = useState(false);
  return (
    <div class="card">
      {isOpen ? (
        <Gdb target={target} onClose={() => setOpen(false)} />
      ) : (
        <div class="card-head">
          <Icon name="terminal" />
          <b>{formatGdbTitle(target)}</b>
          <span class="fill muted">at {formatTime(target.moment.vtime)}</span>
          <Button class="outlined" onClick={() => setOpen(true)}>
            Start gdb
          </Button>
        </div>
      )}
    </div>
  );
}
