import type { Arguments } from "../../protocol/operations.ts";
import { MAX_FREQUENCY, PROFILE_MODES, type Profile as Report } from "../../protocol/profile.ts";
import type { Backend } from "../backend.ts";
import {
  aPid,
  aString,
  inputError,
  isRecord,
  oneOf,
  optional,
  type Reader,
  readArgument,
  readOptions,
} from "./arguments.ts";
import { aContainer, aContainerName } from "./container.ts";
import { ExtractedFile } from "./file.ts";
import { documented } from "./help.ts";
import { aBranch, aMoment, MOVE } from "./moment.ts";
import { VIEW, type View } from "./view.ts";

type Request = Arguments<"report_profile">;

class Profile {
  readonly samples: number;
  readonly lost: number;
  readonly top: Report["top"];
  readonly #backend: Backend;
  readonly #request: Request;
  readonly #report: Report;

  constructor(backend: Backend, request: Request) {
    this.#backend = backend;
    this.#request = request;
    this.#report = backend.call("report_profile", request);
    this.samples = this.#report.samples;
    this.lost = this.#report.lost;
    this.top = structuredClone(this.#report.top);
  }

  folded(): string {
    return new ExtractedFile(this.#backend, this.#report.files.folded).text();
  }

  pprof(): ExtractedFile {
    return new ExtractedFile(this.#backend, this.#report.files.pprof);
  }

  svg(): ExtractedFile {
    return new ExtractedFile(this.#backend, this.#report.files.svg);
  }

  diff(given: unknown): Profile {
    const other = readArgument("diff", given, aProfile);
    if (this.#request.baseline || other.#request.baseline)
      throw inputError("One of these is a diff already. Compare two results of profiler.report.");
    return new Profile(this.#backend, { of: this.#request.of, baseline: other.#request.of });
  }

  get [Symbol.toStringTag](): string {
    return "Profile";
  }

  [VIEW](): View {
    return { render: () => ({ kind: "profile", profile: this.#report }) };
  }
}

documented(Profile.prototype, "Profile");

const aProfile: Reader<Profile> = {
  expected: "another result of profiler.report",
  read: (value) => (value instanceof Profile ? value : undefined),
};

const aProfiler: Reader<string> = {
  expected: "what profiler.start returned",
  read: (value) => (isRecord(value) ? aString.read(value.id) : undefined),
};

const aFrequency: Reader<number> = {
  expected: `a whole number of samples a second, from 1 to ${MAX_FREQUENCY}`,
  read: (value) =>
    typeof value === "number" && Number.isInteger(value) && value >= 1 && value <= MAX_FREQUENCY
      ? value
      : undefined,
};

export function createProfiler(backend: Backend): object {
  const background_profiler = optional(aProfiler);
  const profiler = {
    start(options: unknown) {
      const { branch, ...choice } = readOptions("profiler.start", options, {
        branch: aBranch,
        container: optional(aContainer),
        pid: optional(aPid),
        frequency: optional(aFrequency),
      });
      const started = backend.call("start_profiler", { moment: branch.end.id, ...choice });
      branch[MOVE](started.moment);
      return documented({ id: started.profiler }, "BackgroundProfiler");
    },
    stop(options: unknown) {
      const { branch, background_profiler: id } = readOptions("profiler.stop", options, {
        branch: aBranch,
        background_profiler,
      });
      branch[MOVE](backend.call("stop_profiler", { moment: branch.end.id, profiler: id }));
    },
    report(options: unknown) {
      if (isRecord(options) && ("from" in options || "to" in options)) {
        const { from, to, ...sampling } = readOptions("profiler.report", options, {
          from: aMoment,
          to: aMoment,
          container: optional(aContainerName),
          pid: optional(aPid),
          mode: optional(oneOf(...PROFILE_MODES)),
          frequency: optional(aFrequency),
        });
        return new Profile(backend, { of: { from: from.id, to: to.id, ...sampling } });
      }
      const { moment, background_profiler: id } = readOptions("profiler.report", options, {
        moment: aMoment,
        background_profiler,
      });
      return new Profile(backend, { of: { moment: moment.id, profiler: id } });
    },
  };
  return documented(profiler, "Profiler");
}
