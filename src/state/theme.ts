import { computed, effect, signal } from "@preact/signals";
import { recall, remember } from "../connection/storage.ts";

type Theme = "light" | "dark";

const query = matchMedia("(prefers-color-scheme: dark)");
const preferred = signal<Theme>(query.matches ? "dark" : "light");
query.addEventListener("change", () => {
  preferred.value = query.matches ? "dark" : "light";
});

const chosen = signal(recall<Theme>("theme"));
export const theme = computed(() => chosen.value ?? preferred.value);
effect(() => {
  document.documentElement.dataset.theme = theme.value;
});

/**
 * Switches between light and dark. Switching to the operating system's theme makes the page follow that setting
 * again.
 */
export function toggleTheme(): void {
  const next = theme.value === "dark" ? "light" : "dark";
  chosen.value = next === preferred.value ? undefined : next;
  remember("theme", chosen.value);
}

/** Gives a colour of display/theme.css as `#rrggbb`, for Monaco and xterm, which cannot use CSS variables. */
export function readColor(name: string): string {
  const lightAndDark = getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
  return lightAndDark.match(/#[0-9a-f]{6}/g)?.[theme.value === "dark" ? 1 : 0] ?? "#808080";
}
