import "@xterm/xterm/css/xterm.css";
import "./terminal.css";
import { effect } from "@preact/signals";
import { FitAddon } from "@xterm/addon-fit";
import { type ITerminalOptions, type ITheme, Terminal } from "@xterm/xterm";
import { readColor } from "../../state/theme.ts";

const HUES = ["Black", "Red", "Green", "Yellow", "Blue", "Magenta", "Cyan", "White"];
const COLOR_NAMES = [...HUES.map((hue) => hue.toLowerCase()), ...HUES.map((hue) => `bright${hue}`)];

function readTheme(): ITheme {
  return {
    ...Object.fromEntries(COLOR_NAMES.map((name, index) => [name, readColor(`ansi-${index}`)])),
    background: readColor("page"),
    foreground: readColor("text"),
    cursor: readColor("accent"),
    cursorAccent: readColor("page"),
    selectionBackground: `${readColor("accent")}44`,
  };
}

export interface Screen {
  terminal: Terminal;
  fit: FitAddon;
  dispose(): void;
}

/** An xterm that follows the page's theme. */
export function openScreen(element: HTMLElement, options: ITerminalOptions): Screen {
  const terminal = new Terminal({
    fontFamily: getComputedStyle(element).getPropertyValue("--mono"),
    fontSize: 12,
    lineHeight: 1.15,

    // Links do nothing, so that the guest's output cannot send the browser to another site.
    linkHandler: { activate() {} },
    ...options,
  });
  const fit = new FitAddon();
  terminal.loadAddon(fit);
  const stopFollowing = effect(() => {
    terminal.options.theme = readTheme();
  });
  terminal.open(element);
  return {
    terminal,
    fit,
    dispose() {
      stopFollowing();
      terminal.dispose();
    },
  };
}
