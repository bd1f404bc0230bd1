import { signal } from "@preact/signals";

interface Cursor {
  line: number;
  /** Whether an edit moved the cursor to this line. False when unset. */
  isTyping?: boolean;
  /** Whether the page should scroll to the cursor. False after a click, which scrolling would turn into a drag. */
  mayScroll?: boolean;
}

/** Where the editor's cursor is. Undefined until the user first enters the editor. */
export const cursor = signal<Cursor | undefined>(undefined);
/** Whether the editor has the keyboard's focus. */
export const hasFocus = signal(false);
