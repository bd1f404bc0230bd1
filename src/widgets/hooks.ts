import type { RefObject } from "preact";
import { useEffect, useLayoutEffect, useState } from "preact/hooks";
import { type Failure, toFailure } from "../../protocol/errors.ts";

export interface Loaded<Value> {
  /** The loaded value. While a new value loads, this is still the previous value. */
  value?: Value;
  failure?: Failure;
  isLoading: boolean;
  retry(): void;
}

/**
 * Calls `load` at first and whenever `key` changes. The result of a load that a newer load has replaced is dropped.
 */
export function useLoaded<Value>(key: string, load: (signal: AbortSignal) => Promise<Value>): Loaded<Value> {
  const [attempt, setAttempt] = useState(0);
  const [state, setState] = useState<{ stamp?: string; value?: Value; failure?: Failure }>({});
  const stamp = `${attempt} ${key}`;
  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    load(signal).then(
      (value) => signal.aborted || setState({ stamp, value }),
      (error) => signal.aborted || setState({ stamp, failure: toFailure(error) }),
    );
    return () => controller.abort();
  }, [stamp]);
  const isLoading = state.stamp !== stamp;
  return {
    value: state.value,
    failure: isLoading ? undefined : state.failure,
    isLoading,
    retry: () => setAttempt(attempt + 1),
  };
}

/** Gives the text as it was when it last stayed unchanged for `milliseconds`. */
export function useSettled(text: string, milliseconds: number): string {
  const [settled, setSettled] = useState(text);
  useEffect(() => {
    const timer = setTimeout(setSettled, milliseconds, text);
    return () => clearTimeout(timer);
  }, [text]);
  return settled;
}

export function useSize(ref: RefObject<HTMLElement | null>): { width: number; height: number } {
  const [size, setSize] = useState({ width: 0, height: 0 });
  useLayoutEffect(() => {
    const element = ref.current as HTMLElement;
    const observer = new ResizeObserver(() => {
      // An element in a hidden tab has no size. It keeps its last size, so that it comes back as it was.
      if (element.clientWidth > 0) setSize({ width: element.clientWidth, height: element.clientHeight });
    });
    observer.observe(element);
    return () => observer.disconnect();
  }, []);
  return size;
}

/**
 * Whether the element has ever come near the screen. A long notebook uses this to build only the outputs that are
 * read.
 */
export function useHasAppeared(ref: RefObject<HTMLElement | null>): boolean {
  const [hasAppeared, setAppeared] = useState(false);
  useEffect(() => {
    if (hasAppeared) return;
    const element = ref.current as HTMLElement;
    const observer = new IntersectionObserver(
      (entries) => entries.some((entry) => entry.isIntersecting) && setAppeared(true),
      {
        root: element.closest(".notebook"),
        rootMargin: "100% 0px",
      },
    );
    observer.observe(element);
    return () => observer.disconnect();
  }, [hasAppeared]);
  return hasAppeared;
}
