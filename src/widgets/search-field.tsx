import type { JSX } from "preact";

interface Props {
  label: string;
  /** The hint in the empty field. The default is the label. */
  placeholder?: string;
  value: string;
  onInput(value: string): void;
}

export function SearchField({ label, placeholder = label, value, onInput }: Props): JSX.Element {
  return (
    <input
      class="field"
      type="search"
      placeholder={placeholder}
      aria-label={label}
      spellcheck={false}
      value={value}
      onInput={(event) => onInput(event.currentTarget.value)}
    />
  );
}
