// The parameters of a launch: which we know, and what they may be.
import { z } from "zod";
import { MultiverseError } from "../../protocol/errors.ts";
import { quote } from "../compose/files/place.ts";
import { requireReference } from "../image/reference.ts";
import type { Run } from "../store/runs.ts";
import { compileExclusions } from "./exclusions.ts";
import { ADDRESS, type Settings, splitList } from "./settings.ts";

const DEFAULT_MINUTES = 30;
const MAX_PARAMETERS = 100;
const MAX_RECIPIENTS = 20;

/** The parameters that take effect, without "antithesis.", and the most characters that each may have. */
const KNOWN = {
  config_image: 1000,
  images: 20_000,
  duration: 30,
  setup_timeout: 30,
  description: 2000,
  event_description: 2000,
  test_name: 200,
  source: 200,
  is_ephemeral: 5,
  fault_exclusions: 1024,
  "report.recipients": 7000,
  "debugging.run_id": 100,
  "debugging.session_id": 100,
  "debugging.input_hash": 100,
  "debugging.vtime": 30,
};

/** Notes that snouty or its user adds, which are kept for whoever reads the run. */
const ANNOTATION =
  /^(vcs\.(repo_(type|owner|name|branch)|version_(id|link))|run\.caller_type|attrs\.[\w.-]{1,100})$/;

export type Launch = Pick<Run, "parameters" | "warnings">;

export function findParameter({ parameters }: Launch, name: keyof typeof KNOWN): string | undefined {
  return parameters[`antithesis.${name}`]?.trim() || undefined;
}

/** The name under which the run's properties have their history. */
export function findSource(run: Launch): string {
  return findParameter(run, "source") ?? "";
}

export function isEphemeral(run: Launch): boolean {
  return findParameter(run, "is_ephemeral") === "true";
}

export function nameRun(run: Launch): string {
  const image = findParameter(run, "config_image")?.replace(/@.*/, "").split("/").at(-1);
  return findParameter(run, "test_name") ?? image ?? "Debugging session";
}

export function findDescription(run: Launch): string | undefined {
  return findParameter(run, "description") ?? findParameter(run, "event_description");
}

function refuse(message: string): never {
  throw new MultiverseError("input", message);
}

export function requireParameter(launch: Launch, name: keyof typeof KNOWN): string {
  return findParameter(launch, name) ?? refuse(`The launch lacks antithesis.${name}. Add it to "params".`);
}

/** Gives a parameter that counts minutes, or by default `usual`. */
export function readMinutes(
  launch: Launch,
  name: "duration" | "setup_timeout",
  most: number,
  usual = most,
): number {
  const text = findParameter(launch, name);
  if (text === undefined) return Math.min(usual, most);
  const minutes = /^\d*\.?\d+$/.test(text) ? Number(text) : 0;
  return minutes > 0 && minutes <= most
    ? minutes
    : refuse(`antithesis.${name} is ${quote(text)}. Give a number of minutes above 0, and up to ${most}.`);
}

function checkRecipients(launch: Launch, { mail }: Settings): void {
  const recipients = splitList(findParameter(launch, "report.recipients"));
  if (recipients.length > MAX_RECIPIENTS)
    refuse(`A launch has at most ${MAX_RECIPIENTS} recipients. Name a mailing list.`);
  for (const address of recipients) {
    if (!ADDRESS.test(address))
      refuse(`${quote(address)} is not a mail address. Join plain addresses with ";".`);
    if (mail?.domains.length && !mail.domains.includes(address.split("@")[1].toLowerCase()))
      refuse(`This service sends no mail to ${address}. Name addresses at ${mail.domains.join(" or ")}.`);
  }
  if (recipients.length > 0 && !mail)
    launch.warnings.push("No mail is sent, since the service was started without MULTIVERSE_SMTP_URL.");
}

const request = z.object({ params: z.record(z.string(), z.unknown()) });

/** Checks what every launcher takes. Of a parameter that we do not know only the name is kept, in a warning. */
export function readLaunch(body: unknown, settings: Settings): Launch {
  const given = Object.entries(
    request.safeParse(body).data?.params ??
      refuse('The body must be JSON, such as {"params": {"antithesis.config_image": "config:v1"}}.'),
  );
  if (given.length > MAX_PARAMETERS) refuse(`A launch has at most ${MAX_PARAMETERS} parameters. Send fewer.`);
  const launch: Launch = { parameters: {}, warnings: [] };
  const unknown: string[] = [];
  for (const [name, value] of given.filter(([, value]) => value !== null)) {
    const known = Object.entries(KNOWN).find(([short]) => name === `antithesis.${short}`);
    const most = ANNOTATION.test(name) ? 1000 : known?.[1];
    if (most === undefined) unknown.push(quote(name));
    else if (typeof value === "object" || String(value).length > most)
      refuse(`${name} must be a text of at most ${most} characters.`);
    else launch.parameters[name] = String(value).trim();
  }
  if (unknown.length > 0)
    launch.warnings.push(`These parameters have no effect here: ${unknown.join(", ")}.`);
  checkRecipients(launch, settings);
  return launch;
}

/** Checks the parameters of a test, and gives the seconds to search for. */
export function checkTest(launch: Launch, { limits }: Settings): number {
  const images = [requireParameter(launch, "config_image"), ...splitList(findParameter(launch, "images"))];
  for (const name of images) requireReference(name);
  if (!["true", "false", undefined].includes(findParameter(launch, "is_ephemeral")))
    refuse('antithesis.is_ephemeral must be "true" or "false".');
  compileExclusions(findParameter(launch, "fault_exclusions") ?? "");
  readMinutes(launch, "setup_timeout", limits.setUpMinutes);
  return 60 * readMinutes(launch, "duration", limits.minutes, DEFAULT_MINUTES);
}
