import { z } from "zod";
import { formatLine } from "../../display/format.ts";
import { MultiverseError } from "../../protocol/errors.ts";
import { FormatError } from "../image/limits.ts";
import { splitCommands } from "../machine/commands.ts";
import { checkVersions } from "../replay/multiverse.ts";
import {
  DIGEST_PREFIX_BYTES,
  FINDING_FORMAT,
  type Finding,
  fingerprintKit,
  identifySegments,
} from "./finding.ts";
import { describeParts } from "./parts.ts";
import { type Header, header, versions } from "./schema.ts";

/** Only a header smaller than this has its error located, since zod lists every error, which can take gigabytes. */
const EXPLAINED_BYTES = 128 << 10;

function expect(holds: unknown, problem: string): asserts holds {
  if (!holds) throw new FormatError(problem);
}

export function parseHeader(bytes: Buffer, path: string): Header {
  let json: Header;
  try {
    json = Object(JSON.parse(bytes.toString()));
    // This throws for JSON that is nested too deeply to store.
    JSON.stringify(json);
  } catch {
    throw new FormatError("its finding.json is not JSON");
  }
  expect(Number.isInteger(json.format) && json.format > 0, "its finding.json has no format");
  if (json.format > FINDING_FORMAT)
    throw new MultiverseError(
      "input",
      `A newer release wrote ${path}, in format ${json.format}. Upgrade to import it.`,
    );
  // The versions are checked first, since a newer release may have changed the shape of the rest.
  const given = versions.safeParse(json.manifest?.versions);
  if (given.success) checkVersions({ versions: given.data });
  if (!z.validate(header, json)) {
    const issue = bytes.length < EXPLAINED_BYTES ? header.safeParse(json).error?.issues[0] : undefined;
    const where = formatLine(issue?.path.join(".").slice(0, 200) ?? "a value");
    throw new FormatError(`${where} in its finding.json is missing or wrong`);
  }
  // zod's copy would reorder the keys, and ids are hashes of the JSON as it was written.
  return json;
}

function checkHistory(finding: Finding): void {
  const segments = identifySegments(finding);
  const last = segments[segments.length - 1];
  expect(
    finding.moment === `${last.id}-${last.step}`,
    "its system, seed and inputs do not lead to its moment",
  );
  expect(
    finding.digestPrefixes.length === (last.step + 1) * DIGEST_PREFIX_BYTES,
    "its trail does not fit its steps",
  );
  for (const { input, forkStep, step, decisions } of segments) {
    expect((input === undefined) === forkStep < 0 && step > forkStep, "its inputs are out of order");
    expect(decisions[0].step === Math.max(forkStep, 0), "a timeline lacks its first decision");
    for (const [index, decision] of decisions.entries()) {
      expect(
        decision.step <= step && decision.step > (decisions[index - 1]?.step ?? -1),
        "its decisions are out of order",
      );
      expect(
        decision.state.containers.length === finding.manifest.system.containers.length,
        "a decision is of another system",
      );
      expect(decision.commands.length < 2 << 20, "a decision is larger than the guest's inbox");
      splitCommands(decision.commands);
    }
  }
}

function checkParts(finding: Finding): void {
  expect(fingerprintKit(finding) === finding.manifest.kit, "its kit is not the one that its history names");
  const { modules = [], programs = [] } = finding.recipe ?? {};
  expect(
    modules.every(({ offset }, index) => offset <= (modules[index + 1]?.offset ?? programs.length)),
    "its kit's modules do not fit its programs",
  );
  const parts = describeParts(finding);
  expect(new Set(parts.map(({ digest }) => digest)).size === parts.length, "it names a part twice");
  const { disks, system } = finding.manifest;
  const used = [
    ...system.containers.map(({ image }) => image.disk),
    ...system.volumes.flatMap(({ content }) => content?.disk ?? []),
  ];
  expect(
    used.every((wanted) => disks.some(({ digest }) => digest === wanted)),
    "its system uses a disk that it does not list",
  );
}

/** Puts a file's members together, and checks that they agree. */
export function assembleFinding(
  { format: _, notebook, recipe, legs: segments, ...rest }: Header,
  members: Map<string, Buffer>,
): Finding {
  const take = (name: string): Buffer => {
    const bytes = members.get(name);
    expect(bytes, `it has no ${name}`);
    return bytes;
  };
  const commands = take("commands");
  let at = 0;
  const cut = (length: number): Buffer => {
    at += length;
    return commands.subarray(at - length, at);
  };
  const finding: Finding = {
    ...rest,
    segments: segments.map((segment) => ({
      ...segment,
      decisions: segment.decisions.map((decision) => ({ ...decision, commands: cut(decision.commands) })),
    })),
    recipe: recipe && { ...recipe, programs: take("programs") },
    digestPrefixes: take("trail"),
    notebook: notebook === undefined ? undefined : { name: notebook, source: take("notebook.js").toString() },
  };
  expect(at === commands.length, "its commands do not fit its decisions");
  checkHistory(finding);
  checkParts(finding);
  return finding;
}
