import { FormatError } from "./limits.ts";

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

/** Takes exact numbers of bytes from a stream. */
export class ByteReader {
  readonly #source: AsyncGenerator<Buffer>;
  #chunk: Buffer = Buffer.alloc(0);
  position = 0;

  constructor(source: Chunks) {
    this.#source = (async function* () {
      yield* source;
    })();
  }

  async isAtEnd(): Promise<boolean> {
    while (this.#chunk.length === 0) {
      const next = await this.#source.next();
      if (next.done) return true;
      this.#chunk = next.value;
    }
    return false;
  }

  /** Reads at least one byte, and at most `limit`. */
  async readSome(limit: number): Promise<Buffer> {
    if (this.#chunk.length === 0 && (await this.isAtEnd())) throw new FormatError("it is cut short");
    const piece = this.#chunk.subarray(0, limit);
    this.#chunk = this.#chunk.subarray(piece.length);
    this.position += piece.length;
    return piece;
  }

  async *stream(length: number): AsyncGenerator<Buffer> {
    const end = this.position + length;
    while (this.position < end) yield await this.readSome(end - this.position);
  }

  read(length: number): Promise<Buffer> {
    return collect(this.stream(length));
  }

  async skipTo(position: number): Promise<void> {
    while (this.position < position) await this.readSome(position - this.position);
  }

  async close(): Promise<void> {
    await this.#source.return(undefined);
  }
}

export async function collect(chunks: Chunks): Promise<Buffer> {
  const all: Buffer[] = [];
  for await (const chunk of chunks) all.push(chunk);
  return Buffer.concat(all);
}

export function roundUp(value: number, unit: number): number {
  return Math.ceil(value / unit) * unit;
}
