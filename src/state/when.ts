import { effect } from "@preact/signals";

/**
 * Calls `read` whenever a signal that it uses changes, and resolves with its first result that is neither false nor
 * undefined.
 */
export function when<Value>(read: () => Value | false | undefined): Promise<Value> {
  return new Promise((resolve) => {
    effect(function (this: { dispose(): void }) {
      const value = read();
      if (value === false || value === undefined) return;
      resolve(value);
      this.dispose();
    });
  });
}
