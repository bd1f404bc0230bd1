// Jumps into a history that is mostly output.
import { makeQuietSystem } from "../test/engine/support.ts";
import { type Row, RUNS } from "./row.ts";
import { compareSizes, pickBetween, withServer } from "./server.ts";

const USUAL = 100_000;

export function run(): Promise<Row[]> {
  return withServer(makeQuietSystem(), async (server) => {
    let tip = server.ready;
    async function grow(times: number) {
      for (let round = 0; round < times; round++) {
        const script = `seq -f 'line %g of round ${round}' ${USUAL}; sleep 1`;
        tip = (await server.call("run", { moment: tip.id, container: "client", script, timeout: 600 }))
          .moment;
      }
      return server.measure(RUNS, pickBetween(server, server.ready, tip));
    }
    const usual = await grow(1);
    return compareSizes("a million events / 100,000", await grow(9), usual);
  });
}
