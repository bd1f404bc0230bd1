import { z } from "zod";
import {
  FAULT_CHOICES,
  FAULT_DEFINITIONS,
  type Fault,
  type FaultDefinition,
  type FaultField,
  type FaultRequest,
} from "../../protocol/faults.ts";
import type { Backend } from "../backend.ts";
import { aBoolean, aDuration, aNumber, oneOf, optional, type Reader, readOptions } from "./arguments.ts";
import { aContainerName } from "./container.ts";
import type { EventSet } from "./events/set.ts";
import { documented } from "./help.ts";
import { aBranch, aMoment, type Branch, MOVE } from "./moment.ts";

function aListOf<Item>(item: Reader<Item>, expected: string, least = 1): Reader<Item[]> {
  return {
    expected,
    read(value) {
      const items = Array.isArray(value) && value.length >= least ? value.map(item.read) : [undefined];
      return items.includes(undefined) ? undefined : (items as Item[]);
    },
  };
}

function aNumberIn(least: number, most: number, what = "a number"): Reader<number> {
  return {
    expected: `${what} from ${least} to ${most}`,
    read(value) {
      const number = aNumber.read(value);
      return number !== undefined && number >= least && number <= most ? number : undefined;
    },
  };
}

const someContainers = aListOf(aContainerName, 'a list of containers, such as ["db", "app"]');
const someGroups = aListOf(
  someContainers,
  'a list of lists of containers, such as [["db"], ["app", "cache"]]',
);
const choiceNames = FAULT_CHOICES.map((choice) => `"${choice}"`);
const someChoices = aListOf(
  oneOf(...FAULT_CHOICES),
  `a list of any of ${choiceNames.slice(0, -1).join(", ")} and ${choiceNames.at(-1)}`,
  0,
);

/** Reads a fault's field from what a notebook passes, which may be a container object or a `Duration`. */
function toReader(field: FaultField | z.ZodOptional<FaultField>): Reader<unknown> {
  if (field instanceof z.ZodOptional) return optional(toReader(field.unwrap()));
  if (field instanceof z.ZodString) return aContainerName;
  if (field instanceof z.ZodArray) return field.element instanceof z.ZodArray ? someGroups : someContainers;
  if (field instanceof z.ZodBoolean) return aBoolean;
  if (field instanceof z.ZodEnum) return oneOf(...field.options.map(String));
  return aNumberIn(Number(field.minValue), Number(field.maxValue), field.description);
}

/** Reads the options of the notebook function that injects one kind of fault. */
function readFault(
  { name, call, fields, defaults = {} }: FaultDefinition,
  options: unknown,
): [Branch, Fault] {
  const readers = Object.entries(fields).map(([key, field]): [string, Reader<unknown>] => [
    key,
    key in defaults ? optional(toReader(field)) : toReader(field),
  ]);
  const { branch, ...given } = readOptions(`fault_injector.${call}`, options, {
    branch: aBranch,
    duration: optional(aDuration),
    ...Object.fromEntries(readers),
  });
  const filled = Object.entries(defaults).map(([key, findDefault]) => [key, findDefault(given)]);
  return [branch, { name, ...Object.fromEntries(filled), ...given }];
}

export function createFaultInjector(backend: Backend, events: EventSet): object {
  function ask(on: Branch, request: FaultRequest): void {
    on[MOVE](backend.call("change_faults", { moment: on.end.id, request }));
  }

  /** A method that takes only a branch, and always makes the same request. */
  const always = (call: string, request: FaultRequest) => (options: unknown) =>
    ask(readOptions(`fault_injector.${call}`, options, { branch: aBranch }).branch, request);

  const inject = (definition: FaultDefinition) => (options: unknown) => {
    const [branch, fault] = readFault(definition, options);
    ask(branch, { action: "inject", fault });
  };

  const injector = {
    events,
    pause: always("pause", { action: "configure", settings: { faults_paused: true } }),
    unpause: always("unpause", { action: "configure", settings: { faults_paused: false } }),
    heal: always("heal", { action: "heal" }),
    get_settings(options: unknown) {
      const { moment } = readOptions("fault_injector.get_settings", options, { moment: aMoment });
      return documented(
        structuredClone(backend.call("get_fault_settings", { moment: moment.id })),
        "FaultSettings",
      );
    },
    update_settings(options: unknown) {
      const { branch, ...settings } = readOptions("fault_injector.update_settings", options, {
        branch: aBranch,
        faults_paused: optional(aBoolean),
        faults: optional(someChoices),
        interval: optional(aNumberIn(0.01, 86_400, "a duration in seconds")),
      });
      ask(branch, { action: "configure", settings });
    },
    ...Object.fromEntries(FAULT_DEFINITIONS.map((definition) => [definition.call, inject(definition)])),
  };
  return documented(injector, "FaultInjector");
}
