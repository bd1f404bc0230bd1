/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import { Card } from "../card.tsx";
import { formatTime } from "../format.ts";
import type { CardView } from "./view.ts";

export const eventsView = {
  loadCard: async ({ query, moment }, loader) => (
    <Card
      head={
        <>
          <b>Events</b>
          <span class="muted">up to {formatTime(moment.vtime)}</span>
        </>
      }
    >
      {await loader.loadLog(query, true)}
    </Card>
  ),
  listMoments: ({ moment }) => [moment],
} satisfies CardView<"events">;
