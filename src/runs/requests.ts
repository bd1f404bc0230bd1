import { useEffect, useState } from "preact/hooks";
import { toFailure } from "../../protocol/errors.ts";

const REFRESH_EVERY_MS = 2000;

export async function request<Value>(path: string, method = "GET"): Promise<Value> {
  // A relative address would take over any user name in the page's own, and fetch refuses those.
  const response = await fetch(location.origin + path, { method }).catch(() => undefined);
  const body = await response?.json().catch(() => undefined);
  if (response?.ok && body) return body;
  throw new Error(body?.message ?? "The service does not answer. This page keeps trying.");
}

/** Reads a view again and again while it is visible, until `isFinal`. The last value outlasts a problem. */
export function usePolled<Value>(
  path: string,
  isFinal?: (value: Value) => boolean,
): { value?: Value; problem?: string } {
  const [state, setState] = useState<{ value?: Value; problem?: string }>({});
  useEffect(() => {
    let timer: ReturnType<typeof setTimeout>;
    async function poll(isFirst?: true): Promise<void> {
      try {
        if (isFirst || !document.hidden) {
          const value = await request<Value>(path);
          setState({ value });
          if (isFinal?.(value)) return;
        }
      } catch (error) {
        setState(({ value }) => ({ value, problem: toFailure(error).message }));
      }
      timer = setTimeout(poll, REFRESH_EVERY_MS);
    }
    void poll(true);
    return () => clearTimeout(timer);
  }, [path]);
  return state;
}
