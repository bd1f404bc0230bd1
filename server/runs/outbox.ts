// Sends the mail and the webhook for each run that ends. What is unsent is stored with the run, so a restart sends it.
import { createHmac } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { toFailure } from "../../protocol/errors.ts";
import type { Channel, Run, RunStore } from "../store/runs.ts";
import { compareRun } from "./history.ts";
import { findParameter } from "./launch.ts";
import { type Ending, writeMailText, writeSubject, writeWebhookBody } from "./messages.ts";
import { writeReportFile } from "./report-files.ts";
import { type Settings, splitList } from "./settings.ts";

/** The pause after each failed try. After one more failure the message is given up. */
const PAUSES_MS = [2000, 30_000, 300_000, 3600_000];
const TIMEOUT_MS = 60_000;
/** Many mail servers refuse a larger message whole, so a larger report is left to the link. */
const MAX_ATTACHMENT_CHARACTERS = 5 << 20;

export interface Outbox {
  /** The ways in which the end of this run is to be told. */
  listChannels(run: Run): Channel[];
  /** Sends the run's unsent messages in the background. */
  send(run: Run): void;
  close(): void;
}

function listRecipients(run: Run, { mail }: Settings): string[] {
  const named = splitList(findParameter(run, "report.recipients"));
  return !mail ? [] : named.length > 0 ? named : mail.to;
}

/** A sender gives a line for the run's log, and throws if it is worth trying again. */
type Sender = (ending: Ending, settings: Settings) => Promise<string>;

const sendMail: Sender = async (ending, settings) => {
  const { run, comparison, origin } = ending;
  if (!settings.mail) throw new Error("MULTIVERSE_SMTP_URL is no longer set");
  const { createTransport } = await import("nodemailer");
  const to = listRecipients(run, settings);
  const content = comparison && (await writeReportFile("report.html", run, comparison, origin));
  const { rejected } = await createTransport(settings.mail.url).sendMail({
    from: settings.mail.from,
    to,
    subject: writeSubject(ending),
    text: writeMailText(ending),
    attachments:
      content && content.length <= MAX_ATTACHMENT_CHARACTERS
        ? [{ filename: `run-${run.number}.html`, content }]
        : [],
    disableFileAccess: true,
    disableUrlAccess: true,
  });
  const reached = to.filter((address) => !rejected.includes(address));
  return `Mailed to ${reached.join(", ")}.${rejected.length > 0 ? ` The mail server refused ${rejected.join(", ")}.` : ""}`;
};

const callWebhook: Sender = async (ending, { webhook }) => {
  if (!webhook) throw new Error("MULTIVERSE_WEBHOOK_URL is no longer set");
  const body = writeWebhookBody(ending);
  const url = new URL(webhook.url);
  const headers = new Headers({ "Content-Type": "application/json" });
  if (url.username)
    headers.set("Authorization", `Basic ${btoa(decodeURIComponent(`${url.username}:${url.password}`))}`);
  if (webhook.secret)
    headers.set(
      "X-Multiverse-Signature",
      `sha256=${createHmac("sha256", webhook.secret).update(body).digest("hex")}`,
    );
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const response = await fetch(url.origin + url.pathname + url.search, {
    method: "POST",
    headers,
    body,
    redirect: "manual",
    signal,
  })
    // The address may be a secret, so an error gives only its code.
    .catch(({ cause, name }) => Promise.reject(new Error(cause?.code ?? name)));
  await response.body?.cancel();
  if (!response.ok) throw new Error(`it answered with status ${response.status}`);
  return "Called the webhook.";
};

const SENDERS: Record<Channel, Sender> = { mail: sendMail, webhook: callWebhook };

/** `origin` is the address of the service, for links. `tell` reaches the operator. */
export function createOutbox(
  runs: RunStore,
  settings: Settings,
  origin: () => string,
  tell: (message: string) => void,
): Outbox {
  const closing = new AbortController();
  const { signal } = closing;

  async function deliver(run: Run, channel: Channel): Promise<void> {
    const report = runs.readReport(run);
    const ending = { run, comparison: report && compareRun(runs, run, report), origin: origin() };
    for (const pause of [...PAUSES_MS, undefined]) {
      const outcome = await SENDERS[channel](ending, settings).catch(toFailure);
      signal.throwIfAborted();
      if (typeof outcome === "string") {
        runs.log(run, "stdout", outcome);
        break;
      }
      const problem = `The ${channel} failed (${outcome.message}), and ${pause ? "will be tried again" : "is given up"}.`;
      runs.log(run, "stderr", problem);
      tell(`Run ${run.number}: ${problem}`);
      if (pause) await setTimeout(pause, undefined, { signal });
      else run.warnings.push(problem);
    }
    run.unsent = run.unsent.filter((other) => other !== channel);
    runs.update(run);
  }

  return {
    listChannels: (run) => [
      ...(listRecipients(run, settings).length > 0 ? (["mail"] as const) : []),
      ...(settings.webhook && run.launcher !== "debugging" ? (["webhook"] as const) : []),
    ],
    send(run) {
      for (const channel of run.unsent)
        deliver(run, channel).catch(
          (error) => signal.aborted || tell(`Run ${run.number}: ${toFailure(error).message}`),
        );
    },
    close: () => closing.abort(),
  };
}
