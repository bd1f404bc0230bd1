import { MultiverseError } from "../../../../protocol/errors.ts";
import type { FaultKind } from "../kind.ts";

/** A single group is cut off from all other containers, which become a second group. */
function completeGroups(groups: string[][], all: string[]): string[][] {
  const named = groups.flat();
  const twice = named.find((name, index) => named.indexOf(name) !== index);
  if (twice)
    throw new MultiverseError("input", `"${twice}" is named twice. Put each container in one group.`);
  if (groups.length > 1) return groups;
  const rest = all.filter((name) => !named.includes(name));
  if (rest.length > 0) return [...groups, rest];
  throw new MultiverseError("input", "One group of all the containers cuts nothing. Leave some out of it.");
}

/** Loses the packets between groups of containers. */
export const partition: FaultKind<"partition"> = {
  check(fault, names) {
    const groups = fault.groups.map((group) => group.map(names.resolve));
    return { ...fault, groups: completeGroups(groups, names.all) };
  },
  listAffected: ({ groups }) => groups.flat(),
  draw: (pick, { few, others }) => ({
    groups: pick([
      [few, others],
      [others, few],
    ]),
    one_way: pick([false, false, true]),
  }),
  shapeNetwork({ groups, one_way }, plan) {
    const members = groups.flatMap((group, rank) => plan.listOwners(group).map((name) => ({ name, rank })));
    for (const from of members) {
      for (const to of members) {
        const isCut = one_way ? from.rank < to.rank : from.rank !== to.rank;
        if (isCut && from.name !== to.name) plan.cut(from.name, to.name);
      }
    }
  },
};
