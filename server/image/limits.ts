import { MultiverseError } from "../../protocol/errors.ts";

/** The most bytes of file content in one disk, including files that later layers delete or overwrite. */
export const MAX_BYTES: number = 16 * 2 ** 30;
/** The most files and folders in one disk. Each takes about 500 bytes of heap while the disk is made. */
export const MAX_ENTRIES = 1_000_000;

/**
 * Counts what goes into one disk. It works from declared sizes, so an oversized image is refused before it is
 * read.
 */
export class SizeLimit {
  readonly #subject: string;
  #bytes = 0;
  #entries = 0;

  constructor(subject: string) {
    this.#subject = subject;
  }

  count(bytes: number, entries = 1): void {
    this.#bytes += bytes;
    this.#entries += entries;
    if (this.#bytes > MAX_BYTES) this.#refuse(`${MAX_BYTES / 2 ** 30} GiB`);
    if (this.#entries > MAX_ENTRIES) this.#refuse(`${MAX_ENTRIES.toLocaleString("en")} files and folders`);
  }

  #refuse(limit: string): never {
    throw new MultiverseError(
      "input",
      `${this.#subject} holds more than the limit of ${limit}. Leave out what the system does not need to run.`,
    );
  }
}

/**
 * Some data does not follow its format. The caller that knows the data's origin turns this into a message for
 * users.
 */
export class FormatError extends Error {}
