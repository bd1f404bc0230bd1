import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { formatCount } from "../../../display/format.ts";
import { Threads } from "../../../display/threads.tsx";
import type { ThreadStack } from "../../../protocol/past.ts";
import { Button } from "../../widgets/button.tsx";

const STACKS_AT_A_TIME = 100;

interface Props {
  threads: ThreadStack[];
  renderAction?(thread: ThreadStack): JSX.Element;
}

export function ThreadList({ threads, renderAction }: Props): JSX.Element {
  const [limit, setLimit] = useState(STACKS_AT_A_TIME);
  const renderRest = (count: number): JSX.Element => (
    <Button onClick={() => setLimit(limit * 4)}>Show more ({formatCount(count, "stack")} hidden)</Button>
  );
  return <Threads threads={threads} limit={limit} renderRest={renderRest} renderAction={renderAction} />;
}
