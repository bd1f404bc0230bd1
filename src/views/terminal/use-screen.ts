import type { Terminal } from "@xterm/xterm";
import type { RefObject } from "preact";
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";
import { useSize } from "../../widgets/hooks.ts";
import { openScreen, type Screen } from "./xterm.ts";

interface InteractiveScreen {
  /** Goes on the element that holds the screen and its toolbar. */
  frame: RefObject<HTMLDivElement | null>;
  /** Goes on the element that the screen fills. */
  element: RefObject<HTMLDivElement | null>;
  focus(): void;
}

/**
 * A screen to type in, which lasts as long as its component. `connect` is called once, and gives the function that
 * disconnects.
 */
export function useScreen(connect: (terminal: Terminal) => () => void): InteractiveScreen {
  const frame = useRef<HTMLDivElement>(null);
  const element = useRef<HTMLDivElement>(null);
  const screen = useRef<Screen>(null);
  const { width, height } = useSize(element);

  useLayoutEffect(() => {
    const opened = openScreen(element.current as HTMLElement, { cursorBlink: true, scrollback: 5000 });
    screen.current = opened;
    opened.fit.fit();
    opened.terminal.focus();
    // The terminal takes the Tab key, so the keyboard needs another way out.
    opened.terminal.attachCustomKeyEventHandler((event) => {
      const isLeaving = (event.ctrlKey || event.metaKey) && event.shiftKey && event.code === "KeyX";
      if (isLeaving) frame.current?.querySelector("button")?.focus();
      return !isLeaving;
    });
    const disconnect = connect(opened.terminal);
    return () => {
      disconnect();
      opened.dispose();
    };
  }, []);
  useEffect(() => screen.current?.fit.fit(), [width, height]);

  return { frame, element, focus: () => screen.current?.terminal.focus() };
}
