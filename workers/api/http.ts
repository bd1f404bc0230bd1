import { MAX_CONTENT_BYTES, type Results } from "../../protocol/operations.ts";
import type { Backend } from "../backend.ts";
import { aDuration, aString, inputError, isRecord, optional, type Reader, readOptions } from "./arguments.ts";
import { decodeBase64, encodeBase64, someContent } from "./bytes.ts";
import { aContainerName } from "./container.ts";
import { documented } from "./help.ts";
import { describeBriefly } from "./inspect.ts";
import { aBranch, MOVE } from "./moment.ts";

const DEFAULT_TIMEOUT_SECONDS = 60;

const aPort: Reader<number> = {
  expected: "a number from 1 to 65535",
  read(value) {
    const port = typeof value === "string" ? Number(value) : value;
    return typeof port === "number" && port > 0 && (port & 0xffff) === port ? port : undefined;
  },
};

const someHeaders: Reader<Record<string, string>> = {
  expected: 'an object of strings, such as {Accept: "text/html"}',
  read(value) {
    if (!isRecord(value) || !Object.values(value).every((item) => ["string", "number"].includes(typeof item)))
      return undefined;
    return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, `${item}`]));
  },
};

const aBody: Reader<{ bytes: Uint8Array; isJson: boolean }> = {
  expected: "a string, bytes, or an object or array to send as JSON",
  read(value) {
    const isJson = isRecord(value) || Array.isArray(value);
    const bytes = someContent.read(isJson ? JSON.stringify(value) : value);
    return bytes && { bytes, isJson };
  },
};

export class HttpResponse {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly #base64: string;

  constructor({ status, headers, base64 }: Results["http"]) {
    this.status = status;
    this.headers = headers;
    this.#base64 = base64;
  }

  bytes(): Uint8Array {
    return decodeBase64(this.#base64);
  }

  text(): string {
    return new TextDecoder().decode(this.bytes());
  }

  json(): unknown {
    const text = this.text();
    try {
      return JSON.parse(text);
    } catch {
      throw inputError(
        `This answer, with status ${this.status}, is not JSON but ${describeBriefly(text)}. Use text().`,
      );
    }
  }

  toJSON(): object {
    return { status: this.status, headers: this.headers, text: this.text() };
  }

  get [Symbol.toStringTag](): string {
    return "HttpResponse";
  }
}

documented(HttpResponse.prototype, "HttpResponse");

export function http(backend: Backend, options: unknown): HttpResponse {
  const {
    branch,
    container,
    port,
    path = "/",
    method,
    headers = {},
    body,
    timeout,
  } = readOptions("http", options, {
    branch: aBranch,
    container: aContainerName,
    port: aPort,
    path: optional(aString),
    method: optional(aString),
    headers: optional(someHeaders),
    body: optional(aBody),
    timeout: optional(aDuration),
  });
  if (/^https?:\/\//.test(path))
    throw inputError('http takes a `path` such as "/health", without a scheme or host.');
  if (body && body.bytes.length > MAX_CONTENT_BYTES)
    throw inputError(`http takes a body of at most ${MAX_CONTENT_BYTES >> 20} MiB.`);
  const lacksType =
    body?.isJson && !Object.keys(headers).some((name) => name.toLowerCase() === "content-type");
  const result = backend.call("http", {
    moment: branch.end.id,
    container,
    port,
    method: method?.toUpperCase() ?? (body ? "POST" : "GET"),
    path: path.startsWith("/") ? path : `/${path}`,
    headers: lacksType ? { ...headers, "Content-Type": "application/json" } : headers,
    base64: body && encodeBase64(body.bytes),
    timeout: timeout ?? DEFAULT_TIMEOUT_SECONDS,
  });
  branch[MOVE](result.moment);
  return new HttpResponse(result);
}
