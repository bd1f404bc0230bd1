import { isAbsolute } from "node:path";
import type { KernelSource } from "../../kit/own-kernel.ts";
import { fail, type Placed, showPath } from "../files/place.ts";
import { findOnHost } from "../files/text.ts";
import { readText, type Tree } from "../files/tree.ts";

/** A path is absolute by now, which tells it from a package's name. */
export function readKernel(tree: Tree): Placed<KernelSource> {
  const [text, place] = [readText(tree), tree.place];
  if (!isAbsolute(text)) return { value: { type: "debian", name: text }, place };
  if (!findOnHost(text, place)?.isFile())
    fail(place, `${showPath(text)} is not a file. Give the path of a kernel's .deb, or a package's name.`);
  return { value: { type: "file", path: text }, place };
}
