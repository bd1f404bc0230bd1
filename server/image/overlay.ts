import { FIXED_TIME, type Folder, type Node } from "./tree.ts";

const OWN_XATTRS = "trusted.overlay.";
/** The guest's clock starts at FIXED_TIME, so a time this soon after it was set by the guest. */
const GUEST_TIME_SECONDS = 24 * 3600;

function isWhiteout(node: Node): boolean {
  return node.type === "character" && node.major === 0 && node.minor === 0;
}

/** Drops what tells how and when a node was written. A time that came from a package stays, since .pyc files name it. */
function removeTraces(node: Node): void {
  if (node.mtime > FIXED_TIME && node.mtime < FIXED_TIME + GUEST_TIME_SECONDS) node.mtime = FIXED_TIME;
  const kept = [...(node.xattrs ?? [])].filter(([name]) => !name.startsWith(OWN_XATTRS));
  node.xattrs = kept.length > 0 ? new Map(kept) : undefined;
}

/** Gives the folder that Linux's overlay file system shows for these two layers. It reuses the nodes of both. */
export function mergeOverlay(lower: Node | undefined, upper: Folder): Folder {
  const isOpaque = upper.xattrs?.get(`${OWN_XATTRS}opaque`)?.toString() === "y";
  const children = new Map(lower?.type === "directory" && !isOpaque ? lower.children : []);
  for (const [name, node] of upper.children) {
    if (isWhiteout(node)) children.delete(name);
    else if (node.type === "directory") children.set(name, mergeOverlay(children.get(name), node));
    else {
      removeTraces(node);
      children.set(name, node);
    }
  }
  removeTraces(upper);
  return { ...upper, children };
}
