import { aString, isRecord, type Reader } from "./arguments.ts";
import { documented } from "./help.ts";

export const host: object = Object.freeze(documented({ [Symbol.toStringTag]: "Host" }, "Host"));

export const aContainerName: Reader<string> = {
  expected: "a container's name, or an entry of environment.containers.list",
  read: (value) => aString.read(isRecord(value) ? value.name : value),
};

/** Gives null for `environment.host`. */
export const aContainer: Reader<string | null> = {
  expected: "a container's name, an entry of environment.containers.list, or environment.host",
  read: (value) => (value === host ? null : aContainerName.read(value)),
};
