import type { ButtonHTMLAttributes, JSX } from "preact";
import { Icon, type IconName } from "./icon.tsx";

type Props = Omit<ButtonHTMLAttributes<HTMLButtonElement>, "class" | "title" | "icon"> & {
  class?: string;
  icon?: IconName;
  /** The tooltip. It is also the accessible name of a button that has no text. */
  title?: string;
  /** The keyboard shortcut to show in the tooltip, such as "Ctrl+Enter". */
  keys?: string;
};

/** Writes a shortcut with the key names of the user's platform. */
export function nameKeys(keys: string): string {
  return navigator.platform.startsWith("Mac") ? keys.replace("Ctrl", "Cmd").replace("Alt", "Option") : keys;
}

export function Button({ class: extra = "", icon, title, keys, children, ...rest }: Props): JSX.Element {
  const tip = [title, keys && (title ? `(${nameKeys(keys)})` : nameKeys(keys))].filter(Boolean).join(" ");
  return (
    <button
      type="button"
      class={`button ${children ? "" : "square"} ${extra}`}
      title={tip || undefined}
      aria-label={children ? undefined : title}
      {...rest}
    >
      {icon && <Icon name={icon} />}
      {children && <span>{children}</span>}
    </button>
  );
}
