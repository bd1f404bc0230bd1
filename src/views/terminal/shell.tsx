import type { JSX } from "preact";
import { useRef, useState } from "preact/hooks";
import { showControls } from "../../../display/ansi.ts";
import { findColor } from "../../../display/colors.ts";
import { formatContainer, formatTime } from "../../../display/format.ts";
import type { MomentRef } from "../../../protocol/history.ts";
import type { Clock } from "../../../protocol/http-sockets.ts";
import { connectShell, type ShellConnection, type ShellEvent } from "../../connection/terminal.ts";
import { terminalTips } from "../../state/timeline/tree.ts";
import { Button } from "../../widgets/button.tsx";
import { insertMoment } from "../moment/actions.tsx";
import { useScreen } from "./use-screen.ts";

interface Props {
  moment: MomentRef;
  container: string | null;
  onClose(): void;
}

interface State {
  /** The latest moment that the shell's branch has reached. */
  now: MomentRef;
  clock: Clock;
  status: "starting" | "live" | "ended";
  problem?: string;
}

const CONNECTION_LOST = "The connection to the server was lost. Insert this state keeps what you did here.";

const CLOCK_WORDS: Record<Clock, string> = {
  still: "standing still",
  command: "in a command",
  free: "running",
};
const STEP_SECONDS = 0.1;

let lastKey = 0;

function applyEvent(state: State, event: ShellEvent): State {
  if (event.type === "moment") return { ...state, now: event.moment, clock: event.clock };
  if (state.status === "ended") return state;
  if (event.type === "started") return { ...state, status: "live" };
  if (event.type === "exit") return { ...state, status: "ended" };
  return {
    ...state,
    status: "ended",
    problem: event.type === "failure" ? event.failure.message : CONNECTION_LOST,
  };
}

/** An interactive shell, which lasts as long as this component. */
export function Shell({ moment, container, onClose }: Props): JSX.Element {
  const connection = useRef<ShellConnection>(null);
  const [{ now, clock, status, problem }, setState] = useState<State>({
    now: moment,
    clock: "command",
    status: "starting",
  });
  const { frame, element, focus } = useScreen((terminal) => {
    const key = ++lastKey;
    connection.current = connectShell(terminal, moment.id, container, (event) => {
      setState((state) => applyEvent(state, event));
      if (event.type === "moment") terminalTips.value = { ...terminalTips.value, [key]: event.moment };
    });
    return () => {
      connection.current?.close();
      const { [key]: _, ...others } = terminalTips.value;
      terminalTips.value = others;
    };
  });

  const control: ShellConnection["send"] = (request) => {
    connection.current?.send(request);
    focus();
  };
  const isLive = status === "live";

  return (
    <div class="column shell" ref={frame}>
      <div class="toolbar">
        <b style={{ color: findColor(formatContainer(container)) }}>{formatContainer(container)}</b>
        <span class="clock" title={`The terminal opened at ${formatTime(moment.vtime)}`}>
          {formatTime(now.vtime)}
        </span>
        {status === "starting" && <span class="spinner" />}
        <span class={`badge ${isLive && clock !== "still" ? "good" : ""}`}>
          {isLive ? CLOCK_WORDS[clock] : status}
        </span>
        <span class="fill" />
        <Button
          class="outlined pace"
          icon={clock === "still" ? "play" : "pause"}
          title={
            clock === "still" ? "Let time pass while you think and type" : "Stop time until the next Enter"
          }
          disabled={!isLive}
          onClick={() => control({ type: clock === "still" ? "run" : "pause" })}
        >
          {clock === "still" ? "Let it run" : "Pause"}
        </Button>
        <Button
          class="outlined"
          icon="step"
          title={`Let ${STEP_SECONDS} s pass`}
          disabled={!isLive || clock !== "still"}
          onClick={() => control({ type: "step", seconds: STEP_SECONDS })}
        >
          Step
        </Button>
        <span class="actions">
          <Button
            icon="code"
            title="Add a cell that names the moment which this terminal has reached"
            onClick={() => insertMoment(now)}
          >
            Insert this state
          </Button>
        </span>
        <Button icon="close" title="Close the terminal" onClick={onClose} />
      </div>
      {problem && (
        <div class="failure" role="alert">
          {showControls(problem)}
        </div>
      )}
      <div class="screen" ref={element} />
    </div>
  );
}
