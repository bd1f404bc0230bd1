import { showControls } from "./ansi.ts";

export function formatTime(vtime: number): string {
  return `${vtime.toFixed(3)} s`;
}

export function formatCount(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

export function formatBytes(bytes: number): string {
  const units = ["B", "KB", "MB", "GB", "TB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  const amount = bytes / 1024 ** power;
  return `${amount.toFixed(power > 0 && amount < 10 ? 1 : 0)} ${units[power]}`;
}

/**
 * Makes text safe to show on one line, as names and scripts are. Newlines and other control characters become
 * visible.
 */
export function formatLine(text: string): string {
  return showControls(text).replaceAll("\n", "\u21b5");
}

export function formatContainer(container: string | null): string {
  return container ?? "host";
}

export function formatExit(exitCode: number | undefined): string {
  return exitCode === undefined ? "running" : `exit ${exitCode}`;
}
