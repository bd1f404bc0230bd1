import { isAbsolute, relative } from "node:path";
import { MultiverseError } from "../../../protocol/errors.ts";
import { showWithinBoundary } from "./boundary.ts";

/** A position in a compose file or an env file, for errors and notices to point at. */
export interface Place {
  file: string;
  line: number;
  /** The keys that lead there, such as `services.web.command`; empty outside YAML. */
  key: string;
}

export interface Placed<T> {
  value: T;
  place: Place;
}

/** Tells the user something about a line, without failing. */
export type Notify = (place: Place, message: string) => void;

export function showPath(path: string): string {
  const confined = showWithinBoundary(path);
  if (confined) return confined;
  const short = relative(process.cwd(), path);
  return short === "" || short.startsWith("..") || isAbsolute(short) ? path : short;
}

export function describeAt({ file, line, key }: Place, message: string): string {
  return `${showPath(file)}:${line}: ${key ? `${key}: ` : ""}${message}`;
}

export function fail(place: Place, message: string): never {
  throw new MultiverseError("input", describeAt(place, message));
}

/** Quotes a user's text for a message, on one line and cut short if it is long. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

/** Runs `work`, and begins the message of any MultiverseError with the file and line that asked for the work. */
export async function attributeErrorsTo<T>(place: Place, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof MultiverseError) || error.code === "stopped") throw error;
    throw new MultiverseError(error.code, describeAt(place, error.message));
  }
}
