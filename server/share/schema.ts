// What finding.json may hold. `satisfies` keeps each schema in step with the server's own type.

import { z } from "zod";
import {
  FAULT_CHOICES,
  FAULT_DEFINITIONS,
  fault,
  faultRequest,
  faultSettings,
} from "../../protocol/faults.ts";
import { DEBUG_TOOLS, MAX_FREQUENCY } from "../../protocol/profile.ts";
import { COMMAND_KINDS, type System } from "../compose/system.ts";
import type { Input } from "../director/inputs.ts";
import type { DirectorState, Mark, NewEvent } from "../director/state.ts";
import { MAX_BYTES } from "../image/limits.ts";
import type { Manifest } from "../store/manifests.ts";
import { DECIDED_EVENTS } from "../store/recorded-decisions.ts";
import { kitRecipe } from "./recipe-schema.ts";

const MIB = 2 ** 20;

const text = z.string();
const texts = z.array(text);
const number = z.number();
const count = z.int().nonnegative();
const flag = z.boolean();
const yes = z.literal(true).optional();
const hex = (digits: number): z.ZodString => text.regex(new RegExp(`^[0-9a-f]{${digits}}$`));
/** Digests name files on the host, and sizes become the emulator's arguments. */
const digest = hex(64);
const blob = (most: number) => z.strictObject({ digest, size: count.min(1).max(most) });
const name = text.regex(/^(?!\.+$)[\w.-]{1,210}$/);
const ownership = z.object({ uid: count, gid: count, mode: count });

const dnsRecords = z.array(z.object({ container: name, address: text, names: texts })).optional();
const sharing = z.object({ shared_with: name });

const process = {
  argv: texts,
  env: z.record(text, text),
  working_dir: text,
  user: z.object({ uid: count, gid: count, groups: z.array(count) }),
  capabilities: z.array(count.max(63)),
};
const hooks = z.array(z.object(process)).min(1).optional();

const container = z.object({
  name,
  service: name,
  hostname: text,
  image: z.object({ name: text, id: text, disk: digest, root: ownership }),
  ...process,
  mounts: z.array(
    z.discriminatedUnion("type", [
      z.object({
        type: z.literal("volume"),
        target: text,
        volume: text,
        subpath: text,
        is_file: flag,
        read_only: flag,
      }),
      z.object({ type: z.literal("tmpfs"), target: text, options: texts }),
    ]),
  ),
  network: z.union([z.object({ interfaces: z.array(z.object({ network: text, address: text })) }), sharing]),
  dangling: z.record(text, text).optional(),
  stubs: texts.optional(),
  hosts: text,
  dns: z.object({ search: texts.optional(), options: texts, links: dnsRecords }).optional(),
  pid: z.union([z.literal("host"), sharing]).optional(),
  ipc: z.union([z.enum(["host", "none"]), sharing]).optional(),
  post_start: hooks,
  pre_stop: hooks,
  tty: yes,
  depends_on: z.array(
    z.object({
      container: name,
      condition: z.enum(["service_started", "service_healthy", "service_completed_successfully"]),
      required: flag,
    }),
  ),
  healthcheck: z
    .object({
      argv: texts,
      interval: number,
      timeout: number,
      retries: number,
      start_period: number,
      start_interval: number,
    })
    .optional(),
  restart: z.object({ when: z.enum(["no", "always", "on-failure"]), max_attempts: number.optional() }),
  init: flag,
  stdin_open: flag.optional(),
  privileged: flag,
  read_only: flag,
  ulimits: z.array(z.object({ resource: count, soft: number, hard: number })),
  sysctls: z.record(text, text),
  shm_size: number,
  memory_limit: number.optional(),
  pids_limit: number.optional(),
  cpu_limit: number.optional(),
  stop_signal: number,
  stop_grace_period: number,
  spared: z.array(z.enum(FAULT_DEFINITIONS.map((definition) => definition.name))).optional(),
});

const system = z.object({
  memory: count
    .min(256 * MIB)
    .max(16_384 * MIB)
    .multipleOf(MIB),
  disk: count
    .min(64 * MIB)
    .max(65_536 * MIB)
    .multipleOf(MIB)
    .optional(),
  start_date: count,
  faults: z.array(z.enum(FAULT_CHOICES)),
  has_default_faults: yes,
  latency: number.optional(),
  wait_for_setup: yes,
  networks: z.array(z.object({ name: text, records: dnsRecords })),
  volumes: z.array(
    z.object({
      name: text,
      root: ownership,
      content: z.object({ disk: digest, path: text }).optional(),
      tmpfs: texts.optional(),
    }),
  ),
  containers: z.array(container).min(1).max(200),
  templates: z.array(
    z.object({
      name: text,
      commands: z.array(z.object({ name: text, kind: z.enum(COMMAND_KINDS), containers: z.array(name) })),
    }),
  ),
}) satisfies z.ZodType<System>;

export const versions = z.object({ machine: count.min(1), director: count.min(1) });

const manifest = z.object({
  versions,
  kit: digest,
  qemu: z.object({ version: text.regex(/^[\d.]{1,40}$/), fingerprint: digest }),
  // Each disk takes a slot on the guest's PCI bus. A disk may pass an image's size limit, since it also holds metadata.
  disks: z
    .array(blob(2 * MAX_BYTES))
    .min(2)
    .max(29),
  system,
  seed: z.int(),
}) satisfies z.ZodType<Manifest>;

const where = name.nullable();
const size = { columns: count, rows: count };

const script = z.object({
  faults: z.array(z.object({ at: number, fault })),
  commands: z.array(z.object({ at: number, command: text, kind: z.enum(COMMAND_KINDS), container: name })),
  test: z.object({ template: text.optional(), singleton: flag, width: number }).optional(),
});

const address = { container: name, port: count };

const input = z.discriminatedUnion("type", [
  z.object({ type: z.literal("script"), script, bytes: text.optional() }),
  z.object({ type: z.literal("command"), container: where, script: text, privileged: yes }),
  z.object({
    type: z.literal("profile"),
    frequency: count.min(1).max(MAX_FREQUENCY),
    pid: count.optional(),
    container: name.optional(),
  }),
  z.object({ type: z.literal("unprofile"), profiler: hex(16) }),
  z.object({
    type: z.literal("install"),
    tool: z.enum(DEBUG_TOOLS),
    pieces: z.array(z.object({ path: text, digest, size: count, start: count, end: count })),
  }),
  ownership.extend({
    type: z.literal("put"),
    container: name,
    path: text,
    target: text,
    is_mounted: yes,
    size: count,
    start: count,
    digest,
  }),
  z.object({ type: z.literal("restart"), container: name }),
  z.object({ type: z.literal("connect"), ...address, digest }),
  z.object({ type: z.literal("send"), ...address, connection: hex(16), pid: count, digest }),
  z.object({ type: z.literal("hang_up"), ...address, connection: hex(16) }),
  z.object({ type: z.literal("faults"), request: faultRequest }),
  z.object({ type: z.literal("reseed"), bytes: text, pace: z.number().min(1).max(100).optional() }),
  z.object({ type: z.literal("terminal"), container: where, ...size }),
  z.object({ type: z.literal("keys"), container: where, terminal: hex(16), bytes: text }),
  z.object({ type: z.literal("resize"), container: where, terminal: hex(16), ...size }),
]) satisfies z.ZodType<Input>;

const time = number.optional();

const state = z.object({
  phase: z.enum(["preparing", "starting", "ready", "failed"]),
  complaints: text,
  settled_by: time,
  containers: z.array(
    z.object({
      status: z.enum(["created", "running", "restarting", "exited"]),
      launched: number.optional(),
      pid: number.optional(),
      started_at: time,
      exit_code: number.optional(),
      restarts: count,
      short_runs: count,
      restart_at: time,
      oom: z.enum(["container", "guest"]).optional(),
      hook: z.object({ stage: z.enum(["post_start", "pre_stop"]), index: count, running: flag }).optional(),
      hook_failure: number.optional(),
      cleaning: yes,
      excused: yes,
      health: z
        .object({
          status: z.enum(["starting", "healthy", "unhealthy"]),
          since: number,
          failures: count,
          checking: flag,
          began_at: time,
          due: time,
          output: text,
        })
        .optional(),
    }),
  ),
  announced: yes,
  script: script.optional(),
  resumed_at: time,
  change: z
    .discriminatedUnion("type", [
      z.object({ type: z.literal("put"), container: name, until: number, path: text }),
      z.object({ type: z.literal("restart"), container: name, until: number, since: time }),
    ])
    .optional(),
  random: z.object({ key: text, draws: count }),
  faults: z.object({
    settings: faultSettings,
    active: z.array(
      z.object({ fault, until: time, kill_at: time, has_cut: yes, over: yes, is_restart: yes }),
    ),
    request: z.union([z.object({ due: faultRequest }), z.literal("waiting")]).optional(),
    next_at: time,
    quiet_until: number,
    network: z.object({ cuts: texts, clogs: texts, holds: texts.optional(), changing: flag }),
    most_skipped_back: number,
  }),
  composer: z
    .object({
      phase: z.enum(["idle", "first", "driving", "draining", "closing", "ended"]),
      template: text.optional(),
      singleton: flag,
      width: number,
      wanted: z.enum(COMMAND_KINDS).optional(),
      running: z.array(
        z.object({
          serial: count,
          command: text,
          kind: z.enum(COMMAND_KINDS),
          container: name,
          started_at: number,
          killed: yes,
        }),
      ),
      started: count,
      driven: flag,
      spoiled: flag,
      next_at: time,
    })
    .optional(),
}) satisfies z.ZodType<DirectorState>;

const event = z.strictObject({
  kind: z.enum(DECIDED_EVENTS),
  source: z.strictObject({ name: text, container: name.optional() }),
  fields: z.record(text, z.unknown()),
}) satisfies z.ZodType<NewEvent>;

const mark = z.discriminatedUnion("type", [
  z.object({ type: z.enum(["died", "oom"]), subject: text, value: number }),
  z.object({ type: z.enum(["fault", "failed"]), subject: text, value: text }),
  z.object({ type: z.enum(["ready", "granted"]), subject: z.literal(""), value: z.literal(0) }),
]) satisfies z.ZodType<Mark>;

/** Here `commands` is a length: this decision's share of the archive's member `commands`, in bytes. */
const decision = z.object({
  step: count,
  commands: count,
  state,
  events: z.array(event),
  marks: z.array(mark),
});

/** A plain file name, short enough that the page still accepts it after an import has added a number. */
export const notebookName = text
  .regex(/^[^./\\\p{C}][^/\\\p{C}]*\.m?js$/u)
  .refine((given) => Buffer.byteLength(given) <= 190);

export const header = z.object({
  format: count,
  moment: text.regex(/^[0-9a-f]{16}-\d{1,15}$/),
  ram: digest,
  manifest,
  kernel: blob(512 * MIB),
  initrd: blob(128 * MIB),
  recipe: kitRecipe.optional(),
  notebook: notebookName.optional(),
  legs: z
    .array(
      z.object({
        input: input.optional(),
        step: count,
        ns: count,
        digest: hex(16),
        decisions: z.array(decision).min(1),
      }),
    )
    .min(1),
});

export type Header = z.infer<typeof header>;
