import type { Image } from "../../image/image.ts";
import { readFromDisk } from "../../image/read-disk.ts";
import { fail, type Placed, quote } from "../files/place.ts";
import { suggest } from "../files/suggest.ts";
import type { Service } from "../project/project.ts";
import type { Container } from "../system.ts";

/** The text of an image's /etc/passwd and /etc/group. */
export interface Accounts {
  passwd: string;
  group: string;
}

export type User = Container["user"] & { home: string };

function parseId(text: string): number | undefined {
  return /^\d+$/.test(text) && Number(text) < 2 ** 31 ? Number(text) : undefined;
}

/** Parses /etc/passwd or /etc/group. In both, the name is the first column and the id the third. */
function parseTable(text: string): string[][] {
  const rows = text.split("\n").map((line) => line.trim().split(":"));
  return rows.filter((row) => !row[0].startsWith("#") && parseId(row[2] ?? "") !== undefined);
}

/** Resolves `USER[:GROUP]` as Docker does: a name must exist, a number need not. */
export function resolveUser(
  { value, place }: Placed<string>,
  added: Placed<string>[],
  accounts: Accounts,
): User {
  const users = parseTable(accounts.passwd);
  const groups = parseTable(accounts.group);

  function resolveId(
    { value: name, place }: Placed<string>,
    kind: "user" | "group",
    table: string[][],
  ): number {
    const id = parseId(name) ?? parseId(table.find((row) => row[0] === name)?.[2] ?? "");
    if (id !== undefined) return id;
    const guess = suggest(
      name,
      table.map((row) => row[0]),
      "",
    );
    const remedy = guess.startsWith("Did") ? guess : "Use a number, or add it to the image.";
    return fail(place, `The image has no ${kind} ${quote(name)}. ${remedy}`);
  }

  const [userName, groupName] = value.split(":");
  const uid = resolveId({ value: userName || "0", place }, "user", users);
  const entry = users.find((row) => row[0] === userName) ?? users.find((row) => Number(row[2]) === uid);
  const gid = groupName
    ? resolveId({ value: groupName, place }, "group", groups)
    : (parseId(entry?.[3] ?? "") ?? 0);
  // When a group is named, the user does not get the groups that /etc/group lists it in.
  const memberships =
    entry && !groupName ? groups.filter((row) => row[3]?.split(",").includes(entry[0])) : [];
  const all = [
    gid,
    ...memberships.map((row) => Number(row[2])),
    ...added.map((group) => resolveId(group, "group", groups)),
  ];
  return { uid, gid, groups: [...new Set(all)].sort((a, b) => a - b), home: entry?.[5] || "/" };
}

export function findUser(service: Service, { disk, config }: Image): User {
  const read = (path: string): string => readFromDisk(disk, path)?.toString() ?? "";
  const user = service.user ?? { value: config.user, place: service.image.place };
  return resolveUser(user, service.group_add, { passwd: read("/etc/passwd"), group: read("/etc/group") });
}
