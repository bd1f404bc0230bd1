import "./site-dialog.css";
import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { showControls } from "../../../display/ansi.ts";
import { formatTime } from "../../../display/format.ts";
import type { MomentRef } from "../../../protocol/history.ts";
import { call } from "../../connection/operations.ts";
import { openSite, type Site, siteDialogMoment, sites } from "../../state/sites.ts";
import { Button } from "../../widgets/button.tsx";
import { useLoaded } from "../../widgets/hooks.ts";
import { Failed, Waiting } from "../../widgets/states.tsx";
import { insertMoment } from "./actions.tsx";

function hide(): void {
  siteDialogMoment.value = undefined;
}

function Ports({ moment }: { moment: MomentRef }): JSX.Element {
  const {
    value: ports,
    failure,
    retry,
  } = useLoaded(moment.id, () => call("list_ports", { moment: moment.id }));
  if (failure) return <Failed failure={failure} retry={retry} />;
  if (!ports) return <Waiting>Looking for open ports</Waiting>;
  if (ports.length === 0) return <div class="empty">No container listens on a TCP port at this moment.</div>;
  return (
    <div class="ports">
      {ports.map(({ container, port }) => (
        <Button
          key={`${container}:${port}`}
          class="outlined"
          icon="globe"
          onClick={() => openSite(moment, container, port)}
        >
          {container}:{port}
        </Button>
      ))}
    </div>
  );
}

function SiteRow({ site }: { site: Site }): JSX.Element {
  const { container, port, from, now, url, problem, close } = site;
  const name = `${container}:${port}`;
  function insert({ currentTarget }: Event): void {
    // The editor cannot take the focus while a modal dialog is open.
    (currentTarget as HTMLElement).closest("dialog")?.close();
    insertMoment(now);
  }
  return (
    <li>
      {url ? (
        <a href={url} target="_blank" rel="noopener noreferrer">
          {name}
        </a>
      ) : (
        <b>{name}</b>
      )}
      <span class="fill muted">
        from {formatTime(from.vtime)}, now {formatTime(now.vtime)}
      </span>
      <Button
        icon="code"
        title="Add a cell that names the moment which this site has reached"
        onClick={insert}
      >
        Insert this state
      </Button>
      <Button icon="close" title={`Close ${name}`} onClick={close} />
      {problem && (
        <div class="failure" role="alert">
          {showControls(problem)}
        </div>
      )}
    </li>
  );
}

function OpenDialog({ moment }: { moment: MomentRef }): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  useEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog class="site-dialog" ref={dialog} closedby="any" aria-label="Open in browser" onClose={hide}>
      <header>
        <h2 class="fill">Open in browser at {formatTime(moment.vtime)}</h2>
        <Button icon="close" title="Close" onClick={() => dialog.current?.close()} />
      </header>
      <p class="muted">
        Choose a port that speaks HTTP. It opens in a new tab, on a branch of its own, where time passes only
        while a request is under way.
      </p>
      <Ports moment={moment} />
      {sites.value.length > 0 && (
        <>
          <h3>Open until you close or reload this page</h3>
          <ul>
            {sites.value.map((site) => (
              <SiteRow key={site.key} site={site} />
            ))}
          </ul>
        </>
      )}
    </dialog>
  );
}

/** Offers the ports of a moment, and lists the sites that are open. */
export function SiteDialog(): JSX.Element | null {
  const moment = siteDialogMoment.value;
  return moment ? <OpenDialog key={moment.id} moment={moment} /> : null;
}
