import { MultiverseError } from "../../protocol/errors.ts";

export const PLATFORM = "linux/amd64";
/** The platforms that the guest can run, best first. */
export const PLATFORMS: string[] = [PLATFORM, "linux/386"];

/** Formats a platform as `os/architecture`. Some tools omit either part, which then gets its default. */
export function formatPlatform(
  os: string | null | undefined,
  architecture: string | null | undefined,
): string {
  return `${os || "linux"}/${architecture || "amd64"}`;
}

export function createPlatformError(subject: string, platforms: string[]): MultiverseError {
  return new MultiverseError(
    "input",
    `${subject} is for ${[...new Set(platforms)].join(" and ")}, but the virtual machine runs ${PLATFORM}. Pull or build it with --platform ${PLATFORM}.`,
  );
}
