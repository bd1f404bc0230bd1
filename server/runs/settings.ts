// What the operator decides, through the environment. A launch can change none of it.
import { z } from "zod";
import { MultiverseError } from "../../protocol/errors.ts";
import { parseBytes } from "../compose/project/units.ts";
import { parseReference } from "../image/reference.ts";

export interface Settings {
  /** When unset, the service makes a key and keeps it in the home. */
  key?: string;
  /** The origin at which users reach the service, such as that of a proxy. */
  publicUrl?: string;
  /** The prefix under which short image names are looked up first. */
  registry?: string;
  mail?: {
    url: string;
    from: string;
    /** The recipients of a launch that names none. */
    to: string[];
    /** The only domains that a launch may name recipients in. An empty list allows any. */
    domains: string[];
  };
  webhook?: { url: string; secret?: string };
  limits: {
    /** The longest search. */
    minutes: number;
    /** The real time in which a run must fetch its images and finish set-up. */
    setUpMinutes: number;
    /** The bytes of a guest's RAM and disks together, all of which may take the host's memory. */
    memory: number;
    launchesPerHour: number;
  };
}

export const MIN_KEY_LENGTH = 16;

/** Narrower than the standard, so that an address can hold no name, second address or header. */
export const ADDRESS = /^[\w.+'=-]{1,64}@[a-z\d][a-z\d.-]{0,250}$/i;

export function splitList(text = ""): string[] {
  return [...new Set(text.split(";").map((item) => item.trim()))].filter(Boolean);
}

const positive = z.coerce.number().positive();
const MINUTES_PER_UNIT: Record<string, number> = { s: 1 / 60, m: 1, h: 60 };
/** The unit is required, since a launch counts minutes and `explore` seconds. Node's timers end at 24 days. */
const minutes = z
  .string()
  .regex(/^\d+(\.\d+)?[smh]$/)
  .transform((text) => Number.parseFloat(text) * MINUTES_PER_UNIT[text.slice(-1)])
  .pipe(z.number().positive().max(30_000));
const DURATION = "a time such as 90m or 6h, up to 500h";
const url = (protocol: RegExp) => z.url({ protocol });

export function readSettings(env: Record<string, string | undefined>): Settings {
  /** An error never quotes the value, which may hold a password. */
  function read<Value>(name: string, schema: z.ZodType<Value, unknown>, wanted: string): Value | undefined {
    const text = env[`MULTIVERSE_${name}`]?.trim();
    if (!text) return undefined;
    const parsed = schema.safeParse(text);
    if (parsed.success) return parsed.data;
    throw new MultiverseError("input", `MULTIVERSE_${name} must be ${wanted}. Correct it, or unset it.`);
  }
  const text = z.string();
  const list = text.transform(splitList);
  const origin = url(/^https?$/).refine((given) => URL.canParse(given) && new URL(given).pathname === "/");
  const prefix = text
    .transform((given) => given.replace(/\/+$/, ""))
    .refine((given) => parseReference(`${given}/a`));
  const publicUrl = read("PUBLIC_URL", origin, "an address without a path, such as https://runs.example.com");
  const smtp = read("SMTP_URL", url(/^smtps?$/), "an address such as smtps://USER:PASSWORD@mail.example.com");
  const from = read("MAIL_FROM", text.includes("@"), "a mail address");
  const to = read("MAIL_TO", list.pipe(z.array(text.regex(ADDRESS))), 'mail addresses, joined by ";"') ?? [];
  const domains =
    read("MAIL_DOMAINS", list.pipe(z.array(z.hostname().toLowerCase())), 'domains, joined by ";"') ?? [];
  const webhook = read("WEBHOOK_URL", url(/^https?$/), "an http or https address");
  if (smtp && !from)
    throw new MultiverseError(
      "input",
      "Mail needs a sender. Set MULTIVERSE_MAIL_FROM beside MULTIVERSE_SMTP_URL.",
    );
  return {
    key: read(
      "API_KEY",
      text.min(MIN_KEY_LENGTH).regex(/^[!-~]+$/),
      `${MIN_KEY_LENGTH} or more ASCII characters, with no space`,
    ),
    publicUrl: publicUrl && new URL(publicUrl).origin,
    registry: read("REGISTRY", prefix, "a registry and a path, such as registry.example.com/team"),
    mail: smtp && from ? { url: smtp, from, to, domains } : undefined,
    webhook: webhook ? { url: webhook, secret: read("WEBHOOK_SECRET", text, "text") } : undefined,
    limits: {
      minutes: read("MAX_DURATION", minutes, DURATION) ?? 360,
      setUpMinutes: read("MAX_SETUP", minutes, DURATION) ?? 30,
      memory:
        read("MAX_MEMORY", text.transform(parseBytes).pipe(z.number()), "a size such as 16g") ?? 16 * 2 ** 30,
      launchesPerHour: read("MAX_LAUNCHES", positive.int(), "a whole number above 0") ?? 60,
    },
  };
}
