// How soon a search finds each planted bug, beside random restarts.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { isViolation } from "../server/explore/properties.ts";
import { readObservations } from "../server/explore/rollout.ts";
import type { Job, Search } from "../server/explore/search.ts";
import { requireMoment } from "../server/store/moments.ts";
import { PLANTED_BUGS, type PlantedBug } from "./bugs/planted.ts";
import type { Session } from "./released.ts";
import { median, type Row } from "./row.ts";
import { open, using } from "./search.ts";
import { choose, type Effort, formatSeconds, listSeeds, timeSearch } from "./searching.ts";

/** The CPU seconds that each search, and each series of restarts, may take. */
const LIMIT = 120;
/** The CPU seconds within which the median search should find each bug. */
const TARGET = 30;
/** The virtual seconds of the plain run, and of each restart. */
const LENGTH = 20;
const JOBS = 2;

async function isHiddenInPlainRun(session: Session): Promise<boolean> {
  const request = { action: "configure", settings: { faults_paused: true } } as const;
  const calm = await session.call("change_faults", { moment: (await session.prepare()).id, request });
  const { store } = session.engine;
  const end = requireMoment(store, (await session.wait(calm, LENGTH)).id);
  return !(await readObservations(store, end)).some(isViolation);
}

/** A restart is a reseeded future from the end of set-up, under random faults at their usual pace. */
function planRestart(search: Search): Job {
  return { start: search.root, seed: btoa(`restart ${search.jobs++}`), seconds: LENGTH };
}

function describe(efforts: Effort[]): string {
  const found = efforts.filter(({ moment }) => moment).length;
  return `${formatSeconds(median(efforts.map(({ cpu }) => cpu)), LIMIT)} (${found} found)`;
}

async function measure({ name, type, what, property, make, env }: PlantedBug): Promise<Row> {
  const system = make();
  const seeds = listSeeds(5);
  const [searches, restarts]: Effort[][] = [[], []];
  let isHidden = true;
  for (const seed of seeds) {
    await using(open(system, seed, env), async (session) => {
      searches.push(
        await timeSearch(`${name}, seed ${seed}, search`, session, property, LIMIT, { jobs: JOBS }),
      );
      rmSync(join(session.home, "explorations"), { recursive: true });
      const blind = { plan: planRestart, coverage: false, jobs: JOBS };
      restarts.push(await timeSearch(`${name}, seed ${seed}, restarts`, session, property, LIMIT, blind));
      if (seed === 1) isHidden = await isHiddenInPlainRun(session);
    });
  }
  return {
    what: `\`${name}\` (${type}): ${what}. Median of ${seeds.length} seeds, search / restarts`,
    measured: `${describe(searches)} / ${describe(restarts)}${isHidden ? "" : "; it shows in a plain run"}`,
    target: `within ${TARGET} s, and not in a plain run`,
    met: isHidden && median(searches.map(({ cpu }) => cpu)) <= TARGET,
  };
}

export async function* run(): AsyncGenerator<Row> {
  for (const bug of choose(PLANTED_BUGS)) yield await measure(bug);
}
