import { z } from "zod";
import { MultiverseError } from "../../protocol/errors.ts";
import {
  type Replies,
  type RequestBody,
  type RequestHandlers,
  type RequestName,
  requests,
} from "../../protocol/http.ts";
import type { Workspace } from "../notebooks/workspace.ts";
import type { Session } from "../session/session.ts";

export function createHandlers(session: Session, workspace: Workspace): RequestHandlers {
  return {
    ...workspace,
    // The exporter is loaded on first use, since its libraries would add almost half a second to every start.
    export_notebook: async (body) => ({
      html: await (await import("../reports/notebook-html.tsx")).exportNotebook(session, body),
    }),
  };
}

/** Checks the body of a request, and passes it to the request's handler. */
export async function answerRequest<Name extends RequestName>(
  handlers: RequestHandlers,
  name: Name,
  body: unknown,
): Promise<Replies[Name]> {
  const parsed = requests[name].safeParse(body);
  if (!parsed.success)
    throw new MultiverseError("input", `Bad ${name} request: ${z.prettifyError(parsed.error)}`);
  return handlers[name](parsed.data as RequestBody<Name>);
}
