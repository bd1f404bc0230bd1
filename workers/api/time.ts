import { aNumber, readArgument } from "./arguments.ts";
import { documented } from "./help.ts";

/** The default timeout of `run` and `wait_until`, in virtual seconds. */
export const DEFAULT_TIMEOUT = 30 * 60;

export const Time: object = Object.freeze(
  documented(
    {
      milliseconds: (count: unknown) => readArgument("Time.milliseconds", count, aNumber) / 1000,
      seconds: (count: unknown) => readArgument("Time.seconds", count, aNumber),
      minutes: (count: unknown) => readArgument("Time.minutes", count, aNumber) * 60,
      hours: (count: unknown) => readArgument("Time.hours", count, aNumber) * 3600,
    },
    "Time",
  ),
);
