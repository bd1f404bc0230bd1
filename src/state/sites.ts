import { signal } from "@preact/signals";
import type { MomentRef } from "../../protocol/history.ts";
import { connectSite, type SiteEvent } from "../connection/site.ts";

/** A container's port that is open in another tab, on a branch of its own. */
export interface Site {
  key: number;
  container: string;
  port: number;
  from: MomentRef;
  /** The latest moment that its branch has reached. */
  now: MomentRef;
  /** Unset until the server has opened it, and again once it has ended. */
  url?: string;
  problem?: string;
  close(): void;
}

const CONNECTION_LOST = "The connection to the server was lost.";

export const sites = signal<Site[]>([]);
/** The moment for which the dialog "Open in browser" is shown. Undefined while it is not. */
export const siteDialogMoment = signal<MomentRef | undefined>(undefined);
let lastKey = 0;

export function showSiteDialog(moment: MomentRef): void {
  siteDialogMoment.value = moment;
}

function applyEvent(site: Site, event: SiteEvent): Site {
  if (event.type === "moment") return { ...site, now: event.moment };
  if (event.type === "open") return { ...site, url: event.url };
  const problem = site.problem ?? (event.type === "failure" ? event.failure.message : CONNECTION_LOST);
  return { ...site, url: undefined, problem };
}

/** Opens a port in a new tab. */
export function openSite(from: MomentRef, container: string, port: number): void {
  const key = ++lastKey;
  const disconnect = connectSite({ moment: from.id, container, port }, (event) => {
    sites.value = sites.value.map((site) => (site.key === key ? applyEvent(site, event) : site));
    // The guest's page gets no handle on this one.
    if (event.type === "open") window.open(event.url, "_blank", "noopener,noreferrer");
  });
  function close(): void {
    disconnect();
    sites.value = sites.value.filter((site) => site.key !== key);
  }
  sites.value = [...sites.value, { key, container, port, from, now: from, close }];
}
