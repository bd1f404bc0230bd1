// What the page keeps in the browser. Cells cannot read any of it: a worker has no web storage, though it does have
// IndexedDB and the cache.

const PREFIX = "multiverse/1/";

/** Gives the value that `remember` stored, or undefined if there is none or it cannot be read. */
export function recall<Value>(key: string, storage: Storage = localStorage): Value | undefined {
  try {
    return JSON.parse(storage.getItem(PREFIX + key) ?? "");
  } catch {
    return undefined;
  }
}

/** Stores a value as JSON. An undefined value removes the key. */
export function remember(key: string, value: unknown, storage: Storage = localStorage): void {
  try {
    if (value === undefined) storage.removeItem(PREFIX + key);
    else storage.setItem(PREFIX + key, JSON.stringify(value));
  } catch {
    // The storage is full. The page still works, but will not have this value after a reload.
  }
}
