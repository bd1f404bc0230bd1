// What finding.json may say about its kit. These names become arguments of apt, and names of files in the cache.

import { z } from "zod";
import type { KitRecipe } from "../kit/describe.ts";
import { STATIC_PACKAGES } from "../kit/kit-disk.ts";

const VERSION = "[0-9][A-Za-z0-9.+:~-]{0,99}";
const matching = (pattern: string): z.ZodString => z.string().regex(new RegExp(`^${pattern}$`));

/** The recipe's `programs` are a member of the archive. */
export const kitRecipe = z.object({
  kernel: z.strictObject({
    release: z.literal([12, 13]),
    package: matching(`linux-image-[0-9][a-z0-9.+-]{0,60}-cloud-amd64=${VERSION}`),
  }),
  modules: z.array(z.object({ name: matching("\\w{1,60}"), offset: z.int().nonnegative() })).max(200),
  tools: z.object({
    layout: z.literal([1, 2]),
    packages: z.array(matching(`[a-z0-9][a-z0-9+.-]{1,99}=${VERSION}`)).max(500),
    // Busybox is run on the host, to list its commands, so no other package may stand in for these.
    static: z.array(matching(`(${STATIC_PACKAGES.join("|")})(=${VERSION})?`)).max(STATIC_PACKAGES.length),
  }),
}) satisfies z.ZodType<Omit<KitRecipe, "programs">>;
