// Finds the assertions in compiled Java, and so in any language of the JVM.
import { listCalls } from "./bytecode.ts";
import { type AssertionCall, findAssertionFunction } from "./call.ts";
import { readClassFile } from "./class-file.ts";
import { listZip } from "./zip.ts";

const ASSERT_CLASS = "com/antithesis/sdk/Assert";
export const JAVA_ARCHIVE = /\.(jar|war|ear)$/;
/** An application's jar may hold its libraries' jars, and an ear may hold that. */
const MAX_NESTING = 3;

export function scanClass(bytes: Buffer): AssertionCall[] {
  if (!bytes.includes(ASSERT_CLASS)) return [];
  const file = readClassFile(bytes);
  if (file.name.startsWith(ASSERT_CLASS)) return [];
  return file.methods.flatMap((method) =>
    listCalls(file, method.code).flatMap(({ owner, name, slots }): AssertionCall[] => {
      const called = owner === ASSERT_CLASS && findAssertionFunction(name);
      const place = `${file.name.replaceAll("/", ".")}.${method.name}`;
      return called ? [{ type: called.type, message: slots[called.messageAt], place }] : [];
    }),
  );
}

export function scanJar(bytes: Buffer, nesting = 1): AssertionCall[] {
  return [...listZip(bytes)].flatMap(({ name, read }) => {
    if (name.endsWith(".class")) return scanClass(read());
    return JAVA_ARCHIVE.test(name) && nesting < MAX_NESTING ? scanJar(read(), nesting + 1) : [];
  });
}
