// What each kind of fault takes, and what a notebook calls it. server/director/faults/kinds/ has what each does.
import { z } from "zod";

/** The types that faults are grouped in, each with what a random fault of that type is aimed at. */
export const FAULT_TARGETS = {
  network: "groups",
  node: "container",
  clock: "machine",
  disk: "container",
  cpu: "machine",
  threads: "container",
} as const;
export type FaultType = keyof typeof FAULT_TARGETS;
const FAULT_TYPES = Object.keys(FAULT_TARGETS) as [FaultType, ...FaultType[]];

export const MAX_LATENCY_SECONDS = 60;
/** The kernel's longest period is this many times its smallest quota. */
const MAX_SLOWING = 1000;
/** Ten years. */
const MAX_SKIP_SECONDS = 315_360_000;

const container = z.string();
const containers = z.array(container).min(1);
/** In seconds. By default a fault lasts until it is healed. */
const duration = z.number().nonnegative().optional();

/**
 * The schemas that a notebook function knows how to read. A string names a container. A number needs both
 * bounds, and its description, if any, replaces "a number" in an error.
 */
export type FaultField =
  | typeof container
  | typeof containers
  | z.ZodArray<typeof containers>
  | z.ZodNumber
  | z.ZodBoolean
  | z.ZodEnum;

type Fields = Record<string, FaultField | z.ZodOptional<FaultField>>;
type Given<Shape extends Fields> = Partial<z.infer<z.ZodObject<Shape>>>;

interface Definition<Name, Type, Call, Shape extends Fields> {
  /** As stored, and as `fault.name` in events. */
  name: Name;
  type: Type;
  /** The method of `fault_injector` that injects it. */
  call: Call;
  /** What it takes beside `duration`. Their order is hashed into history. */
  fields: Shape;
  /** The fields that a notebook may leave out, each with a function from the given fields to its value. */
  defaults?: { [Key in keyof Shape]?: (given: Given<Shape>) => z.infer<Shape[Key]> };
}

function define<Name extends string, Type extends FaultType, Call extends string, Shape extends Fields>(
  definition: Definition<Name, Type, Call, Shape>,
) {
  const schema = z.strictObject({ name: z.literal(definition.name), ...definition.fields, duration });
  return { ...definition, schema };
}

/** The order within a type decides which kind a random number picks. */
export const FAULT_DEFINITIONS = [
  define({
    name: "partition",
    type: "network",
    call: "partition",
    // With `one_way`, only what a group sends to a later group is lost.
    fields: { groups: z.array(containers).min(1), one_way: z.boolean().optional() },
  }),
  define({
    name: "clog",
    type: "network",
    call: "clog",
    fields: {
      containers,
      latency: z.number().min(0).max(MAX_LATENCY_SECONDS).describe("a duration in seconds"),
      drop_rate: z.number().min(0).max(1),
      // With `hold`, packets wait until the fault ends, and then all arrive at once.
      hold: z.boolean().optional(),
    },
    defaults: {
      latency: ({ drop_rate, hold }) => (drop_rate === undefined && !hold ? 1 : 0),
      drop_rate: () => 0,
    },
  }),
  define({ name: "kill", type: "node", call: "kill", fields: { container } }),
  define({ name: "stop", type: "node", call: "stop", fields: { container } }),
  define({ name: "pause", type: "node", call: "freeze", fields: { container } }),
  define({
    name: "throttle",
    type: "node",
    call: "throttle",
    // `share` is the fraction of the guest's one CPU that the container may use.
    fields: { container, share: z.number().min(0.01).max(1) },
    defaults: { share: () => 0.1 },
  }),
  define({
    name: "skip",
    type: "clock",
    call: "skip_clock",
    fields: {
      offset: z.number().min(-MAX_SKIP_SECONDS).max(MAX_SKIP_SECONDS).describe("a number of seconds"),
    },
  }),
  define({ name: "power_off", type: "disk", call: "power_off", fields: { container } }),
  define({
    name: "disk_fault",
    type: "disk",
    call: "disk_fault",
    fields: { container, kind: z.enum(["error", "full", "slow"]) },
  }),
  define({
    name: "slow_cpu",
    type: "cpu",
    call: "slow_cpu",
    fields: { factor: z.number().min(1).max(MAX_SLOWING) },
    defaults: { factor: () => 10 },
  }),
  define({
    name: "pause_threads",
    type: "threads",
    call: "pause_threads",
    // Each `seed` gives other pauses at the same moment.
    fields: {
      container,
      seed: z
        .number()
        .min(0)
        .max(2 ** 32)
        .optional(),
    },
  }),
];

export type FaultDefinition = (typeof FAULT_DEFINITIONS)[number];
type FaultSchema = FaultDefinition["schema"];

export const fault = z.discriminatedUnion(
  "name",
  FAULT_DEFINITIONS.map(({ schema }) => schema) as [FaultSchema, ...FaultSchema[]],
);

/** What may be injected at random: a whole type, or a single kind. */
export type FaultChoice = FaultType | FaultDefinition["name"];
export const FAULT_CHOICES: [FaultChoice, ...FaultChoice[]] = [
  ...FAULT_TYPES,
  ...FAULT_DEFINITIONS.map(({ name }) => name),
];

export const faultSettings = z.strictObject({
  faults_paused: z.boolean(),
  /** The types and kinds that are injected at random. */
  faults: z.array(z.enum(FAULT_CHOICES)),
  /** The mean number of seconds from one random fault to the next. Thread pauses come besides, and more often. */
  interval: z.number().min(0.01),
});

export const faultRequest = z.discriminatedUnion("action", [
  z.strictObject({ action: z.literal("inject"), fault }),
  z.strictObject({ action: z.literal("heal") }),
  /** Setting `faults_paused` also ends every active fault. */
  z.strictObject({ action: z.literal("configure"), settings: faultSettings.partial() }),
]);

export type Fault = z.infer<typeof fault>;
export type FaultName = Fault["name"];
export type FaultSettings = z.infer<typeof faultSettings>;
export type FaultRequest = z.infer<typeof faultRequest>;

/** The kinds that a type has, or the single kind itself. */
export function listKinds(choice: FaultChoice): FaultName[] {
  return FAULT_DEFINITIONS.filter(({ type, name }) => type === choice || name === choice).map(
    ({ name }) => name,
  );
}

export function findFaultType(choice: FaultChoice): FaultType {
  return FAULT_DEFINITIONS.find(({ name }) => name === choice)?.type ?? (choice as FaultType);
}
