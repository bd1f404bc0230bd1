import type { FileRef } from "../../protocol/history.ts";
import { MAX_BYTES_PER_CALL } from "../../protocol/operations.ts";
import type { Backend } from "../backend.ts";
import { aPid, aString, inputError, optional, readOptions } from "./arguments.ts";
import { decodeBase64 } from "./bytes.ts";
import { aContainer } from "./container.ts";
import { documented } from "./help.ts";
import { aMoment } from "./moment.ts";
import { VIEW, type View } from "./view.ts";

export class ExtractedFile {
  readonly name: string;
  readonly size: number;
  readonly #backend: Backend;
  readonly #file: FileRef;

  constructor(backend: Backend, file: FileRef) {
    this.name = file.name;
    this.size = file.size;
    this.#backend = backend;
    this.#file = file;
  }

  bytes(): Uint8Array {
    const { id, size } = this.#file;
    const bytes = new Uint8Array(size);
    for (let offset = 0; offset < size; offset += MAX_BYTES_PER_CALL) {
      const length = Math.min(MAX_BYTES_PER_CALL, size - offset);
      bytes.set(decodeBase64(this.#backend.call("read_file", { id, offset, length }).base64), offset);
    }
    return bytes;
  }

  text(): string {
    return new TextDecoder().decode(this.bytes());
  }

  get [Symbol.toStringTag](): string {
    return "ExtractedFile";
  }

  [VIEW](): View {
    return { render: () => ({ kind: "file", file: this.#file }) };
  }
}

documented(ExtractedFile.prototype, "ExtractedFile");

export function extractFile(backend: Backend, options: unknown): ExtractedFile {
  const readers = {
    moment: aMoment,
    path: aString,
    container: optional(aContainer),
    image: optional(aString),
  };
  const { moment, path, container, image } = readOptions("extract_file", options, readers);
  if (container !== undefined && image === undefined) {
    return new ExtractedFile(backend, backend.call("extract_file", { moment: moment.id, container, path }));
  }
  if (image !== undefined && container === undefined) {
    return new ExtractedFile(backend, backend.call("extract_image_file", { moment: moment.id, image, path }));
  }
  throw inputError(
    "extract_file takes {moment, path} and either `container` or `image`, to say where the file is.",
  );
}

export function dumpCore(backend: Backend, options: unknown): ExtractedFile {
  const readers = { moment: aMoment, container: aContainer, pid: aPid };
  const { moment, container, pid } = readOptions("core_dump", options, readers);
  return new ExtractedFile(backend, backend.call("core_dump", { moment: moment.id, container, pid }));
}
