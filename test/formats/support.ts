/** What the page's state in the fixtures is filed under. */
export const PLACE = { folder: "/notebooks", system: "shop" };

/** SQL that makes the same database again. */
export function dumpStore(store) {
  const lines = [`PRAGMA user_version = ${store.get("PRAGMA user_version").user_version};`];
  const objects = store.all("SELECT type, name, sql FROM sqlite_schema WHERE sql IS NOT NULL");
  const counters = objects.find(({ name }) => name === "sqlite_sequence");
  const own = objects.filter((object) => object !== counters);
  lines.push(...own.map(({ sql }) => `${sql};`));
  for (const { name } of [...own.filter(({ type }) => type === "table"), counters]) {
    const columns = store.all("SELECT name FROM pragma_table_info(?)", name);
    const values = columns.map((column) => `quote("${column.name}")`).join(" || ',' || ");
    if (name === counters.name) lines.push(`DELETE FROM ${name};`);
    for (const { row } of store.all(`SELECT ${values} AS row FROM ${name}`))
      lines.push(`INSERT INTO ${name} VALUES (${row});`);
  }
  return `${lines.join("\n")}\n`;
}
