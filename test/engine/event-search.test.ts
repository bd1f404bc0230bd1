import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { openStore } from "../../server/store/database.ts";
import { countEvents, readEvents } from "../../server/store/event-search.ts";
import { keepEvents } from "../../server/store/kept-lists.ts";
import { toRef } from "../../server/store/moments.ts";
import { makeFolder } from "../support/session.ts";

const events = Array.from({ length: 20_000 }, (_, index) => ({
  index,
  kind: index % 5 ? "output" : "meta",
  moment: toRef("0123456789abcdef", index, index * 1000),
  source: { name: "app", container: `app-${index % 3}` },
  ...(index % 5 ? { output_text: `Line ${index} 100%_'` } : { fields: { event: `e${index}` } }),
}));

const digits = fc.nat(120).map(String);
const FILTERS = [
  fc.constant([{ kinds: ["meta"] }, (event) => event.kind === "meta"]),
  fc.boolean().map((lines) => [{ lines }, (event) => "output_text" in event === lines]),
  fc
    .nat(2)
    .map((n) => [{ matches: { container: `app-${n}` } }, (event) => event.source.container === `app-${n}`]),
  fc
    .oneof(digits, fc.constantFrom("%_'", "_%", "line"))
    .map((text) => [{ contains: { output_text: text } }, (event) => event.output_text?.includes(text)]),
  digits.map((n) => [{ search: `E ${n}` }, (event) => event.output_text?.includes(`e ${n}`)]),
  digits.map((n) => [{ search: `E${n}` }, (event) => event.fields?.event.includes(`e${n}`)]),
];

test("counting and paging agree with filtering the plain list, across blocks and lists", async () => {
  const store = openStore(makeFolder());
  onTestFinished(() => store.close());
  const kept = [events.slice(0, 9000), events.slice(9000)].map((list) => keepEvents(store, list));
  const page = fc.record({
    after: fc.integer({ min: -1, max: 20_000 }),
    offset: fc.nat(3000),
    limit: fc.nat(30),
  });
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.oneof(...FILTERS), { maxLength: 2 }),
      page,
      async (pairs, { after, offset, limit }) => {
        const query = { of: { kept }, filters: pairs.map(([filter]) => filter) };
        const passing = events.filter((event) => pairs.every(([, passes]) => passes(event)));
        expect(await countEvents(store, query)).toBe(passing.length);
        expect(await readEvents(store, { query, after, offset, limit })).toEqual(
          passing.filter(({ index }) => index > after).slice(offset, offset + limit),
        );
      },
    ),
    { seed: 1, numRuns: 200 },
  );
});

test("a store from a newer release is refused with the remedy, and left as it is", () => {
  const home = makeFolder();
  const store = openStore(home);
  store.run("PRAGMA user_version = 99");
  store.close();
  for (const _ of [1, 2]) expect(() => openStore(home)).toThrow(/newer release.*format 99.*MULTIVERSE_HOME/s);
});
