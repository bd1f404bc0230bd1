// Which faults are injected at random, and which containers they spare.
import {
  FAULT_CHOICES,
  FAULT_DEFINITIONS,
  type FaultChoice,
  type FaultName,
  listKinds,
} from "../../../protocol/faults.ts";
import { type Notify, quote } from "../files/place.ts";
import { suggest } from "../files/suggest.ts";
import {
  failExpecting,
  find,
  readBoolean,
  readChoice,
  readList,
  readText,
  type Tree,
} from "../files/tree.ts";
import { SPARING_LABEL } from "./keys.ts";

const ALL_KINDS = FAULT_DEFINITIONS.map(({ name }) => name);

/**
 * Antithesis knows the label's words network, kill, pause and stop. Two of them also cover our own faults of a like
 * effect, so that a container which names all four is spared from everything.
 */
const ALSO_COVERED: Partial<Record<FaultChoice, FaultChoice[]>> = {
  kill: ["disk"],
  pause: ["throttle", "threads"],
};

/** Reads a list of types and kinds, and gives it in a fixed order. `false` is none of them, and `true` all. */
export function readFaultChoices(tree: Tree): FaultChoice[] {
  if (Array.isArray(tree.value)) {
    const named = readList(tree).map((item) => readChoice(item, FAULT_CHOICES));
    return FAULT_CHOICES.filter((choice) => named.includes(choice));
  }
  if (typeof tree.value !== "string" || !/^(true|false|yes|no|on|off)$/i.test(tree.value))
    failExpecting(tree, "a list such as [network, kill], true or false");
  return readBoolean(tree) ? [...new Set(FAULT_DEFINITIONS.map(({ type }) => type))] : [];
}

/** Docker takes any label, so a word that we do not know gets a notice and is no error. */
function readLabel(tree: Tree, notify: Notify): FaultChoice[] {
  const words = readText(tree)
    .toLowerCase()
    .split(/[\s,]+/);
  return words.filter(Boolean).flatMap((word) => {
    const choice = FAULT_CHOICES.find((name) => name === word);
    if (choice) return [choice, ...(ALSO_COVERED[choice] ?? [])];
    notify(tree.place, `${quote(word)} is no fault, so it spares nothing. ${suggest(word, FAULT_CHOICES)}`);
    return [];
  });
}

/** The kinds of random fault that a service's setting or its label spares it from, if any. */
export function readSpared(service: Tree, notify: Notify): FaultName[] | undefined {
  const [setting, label] = [find(service, "x-multiverse", "faults"), find(service, "labels", SPARING_LABEL)];
  const allowed = setting ? readFaultChoices(setting).flatMap(listKinds) : ALL_KINDS;
  const excluded = label ? readLabel(label, notify).flatMap(listKinds) : [];
  const spared = ALL_KINDS.filter((kind) => !allowed.includes(kind) || excluded.includes(kind));
  return spared.length > 0 ? spared : undefined;
}
