import { signal } from "@preact/signals";
import { toFailure } from "../../protocol/errors.ts";

/** The short messages now on the screen. Each goes away by itself. */
export const toasts = signal<{ message: string; isFailure: boolean }[]>([]);

export function toast(message: string, isFailure = false): void {
  const entry = { message, isFailure };
  toasts.value = [...toasts.value.filter((other) => other.message !== message), entry];
  const readingMs = 2000 + message.length * (isFailure ? 100 : 50);
  setTimeout(() => {
    toasts.value = toasts.value.filter((other) => other !== entry);
  }, readingMs);
}

export function toastFailure(error: unknown): void {
  const { code, message } = toFailure(error);
  if (code !== "stopped") toast(message, true);
}
