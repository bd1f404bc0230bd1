import type { JSX } from "preact";

interface Props {
  label: string;
  value: string;
  /** The choices, each as a value and its label. */
  options: [string, string][];
  onChange(value: string): void;
}

export function Select({ label, value, options, onChange }: Props): JSX.Element {
  return (
    <select
      class="field"
      aria-label={label}
      value={value}
      onChange={(event) => onChange(event.currentTarget.value)}
    >
      {options.map(([option, text]) => (
        <option key={option} value={option}>
          {text}
        </option>
      ))}
    </select>
  );
}
