// The Test Composer picks a test template and runs its commands in a random order. docs/testing.md has the rules.
import type { CommandKind } from "../../compose/system.ts";
import { heal, isCalm } from "../faults/injector.ts";
import { draw, drawGap, pickFrom } from "../random.ts";
import type { Script } from "../script.ts";
import type { Turn, World } from "../state.ts";
import { killTestCommands, listCommands, report, startTestCommand } from "./commands.ts";
import type { ComposerState } from "./state.ts";

/** The template is chosen this long after set-up, so that a reseed at the first moment still affects the choice. */
const FIRST_CHOICE_NS = 5e6;
const MEAN_GAP_SECONDS = 0.5;
/** The chance that a choice ends the test. With a choice each half second, tests last 20 virtual seconds on average. */
const CHANCE_OF_ENDING = 1 / 40;
const PARALLEL_LIMITS = [1, 2, 3, 5];
const MAX_ANYTIME_COMMANDS = 2;

export function createComposerState({ system }: World): ComposerState | undefined {
  if (system.templates.length === 0) return undefined;
  return {
    phase: "idle",
    singleton: false,
    width: 1,
    running: [],
    started: 0,
    driven: false,
    spoiled: false,
  };
}

/** Those of `kinds` that the chosen template has a command for. */
function keepAvailable(turn: Turn, composer: ComposerState, kinds: CommandKind[]): CommandKind[] {
  return kinds.filter((kind) => listCommands(turn, composer, kind).length > 0);
}

function chooseTemplate(turn: Turn, composer: ComposerState): void {
  const { random } = turn.state;
  composer.template = pickFrom(random, turn.world.system.templates).name;
  const drivers = keepAvailable(turn, composer, ["parallel_driver", "serial_driver", "singleton_driver"]);
  composer.singleton = pickFrom(random, drivers) === "singleton_driver";
  composer.width = pickFrom(random, PARALLEL_LIMITS);
  Object.assign(composer, turn.state.script?.test);
  composer.wanted = keepAvailable(turn, composer, ["first"]).at(0);
  composer.phase = "first";
}

/** The kinds of command that could end the test now. */
function listEndings(turn: Turn, composer: ComposerState): CommandKind[] {
  const hasDrivers =
    keepAvailable(turn, composer, ["parallel_driver", "serial_driver", "singleton_driver"]).length > 0;
  return keepAvailable(turn, composer, ["eventually", "finally"]).filter((kind) =>
    kind === "eventually" ? composer.driven : !composer.spoiled && (composer.driven || !hasDrivers),
  );
}

function beginEnding(turn: Turn, composer: ComposerState, kind: CommandKind | undefined): void {
  composer.wanted = kind;
  composer.phase = kind === "eventually" ? "closing" : "draining";
  if (kind !== "eventually") return;
  killTestCommands(turn, composer);
  heal(turn);
}

/** Whether a command of that kind may start beside those that are running. */
function hasRoom({ running, width }: ComposerState, kind: CommandKind): boolean {
  const count = (other: CommandKind): number => running.filter((run) => run.kind === other).length;
  if (kind === "anytime") return count("anytime") < MAX_ANYTIME_COMMANDS;
  if (kind === "parallel_driver") return count("serial_driver") === 0 && count("parallel_driver") < width;
  return running.length === count("anytime");
}

/** The "driving" phase: starts commands, or begins to end the test. `isDue` says that a random choice is due. */
function drive(turn: Turn, composer: ComposerState, isDue: boolean): void {
  const { random } = turn.state;
  const endings = listEndings(turn, composer);
  const isSingletonDone = composer.singleton && composer.driven && hasRoom(composer, "singleton_driver");
  // A singleton runs to its end unless an `eventually_` cuts it short.
  const early = composer.singleton ? endings.filter((kind) => kind === "eventually") : endings;
  if (isSingletonDone || (isDue && early.length > 0 && draw(random) < CHANCE_OF_ENDING)) {
    beginEnding(turn, composer, pickFrom(random, isSingletonDone ? endings : early));
    return;
  }
  if (isDue) {
    const drivers: CommandKind[] = composer.singleton ? [] : ["parallel_driver", "serial_driver"];
    const kinds = keepAvailable(turn, composer, [...drivers, "anytime"]);
    const kind = composer.singleton && !composer.driven ? "singleton_driver" : pickFrom(random, kinds);
    if (kind === "anytime" && hasRoom(composer, kind)) startTestCommand(turn, composer, kind);
    // A driver that cannot start yet stays next in line. Otherwise parallel drivers would starve a serial driver.
    else if (kind !== "anytime") composer.wanted ??= kind;
  }
  if (composer.wanted && hasRoom(composer, composer.wanted)) {
    startTestCommand(turn, composer, composer.wanted);
    composer.wanted = undefined;
  }
}

/** The "driving" phase under a script: starts its commands in order, each once it is due and the rules allow it. */
function driveByScript(turn: Turn, composer: ComposerState, { commands }: Script): void {
  composer.wanted = undefined;
  for (let next = commands.at(0); next; next = commands.at(0)) {
    if (turn.now < next.at) {
      composer.next_at = Math.min(composer.next_at ?? next.at, next.at);
      return;
    }
    if (next.kind === "eventually" || next.kind === "finally") {
      if (listEndings(turn, composer).includes(next.kind)) beginEnding(turn, composer, next.kind);
      return;
    }
    if (!hasRoom(composer, next.kind) || !startTestCommand(turn, composer, next.kind)) return;
  }
}

/** Starts the wanted command once no other is running. Gives true when nothing is running or wanted any more. */
function runAlone(turn: Turn, composer: ComposerState): boolean {
  if (composer.running.length > 0) return false;
  if (!composer.wanted) return true;
  if (startTestCommand(turn, composer, composer.wanted)) composer.wanted = undefined;
  return false;
}

/** The Test Composer's part of a turn. */
export function runComposer(turn: Turn): void {
  const { composer, phase, random, script } = turn.state;
  if (!composer || phase !== "ready" || composer.phase === "ended") return;
  composer.next_at ??= turn.now + FIRST_CHOICE_NS;
  const isDue = turn.now >= composer.next_at;
  if (isDue) composer.next_at = turn.now + drawGap(random, MEAN_GAP_SECONDS);

  if (composer.phase === "idle" && isDue) chooseTemplate(turn, composer);
  if (composer.phase === "first" && runAlone(turn, composer)) composer.phase = "driving";
  if (composer.phase === "driving" && script) driveByScript(turn, composer, script);
  else if (composer.phase === "driving") drive(turn, composer, isDue);
  if (composer.phase === "draining" && composer.running.length === 0) {
    if (composer.spoiled) composer.wanted = listEndings(turn, composer).at(0);
    composer.phase = "closing";
    heal(turn);
  }
  if (composer.phase === "closing" && isCalm(turn) && runAlone(turn, composer)) {
    composer.phase = "ended";
    composer.next_at = undefined;
    report(turn, { test_status: "ended" });
  }
}
