/** A search's report with one broken property for each text, which is both its name and a line of its log. */
export function makeReport(texts) {
  const properties = texts.map((text) => ({
    name: text,
    type: "Always",
    status: "failed",
    verdict: "broken",
    held: 0,
    missed: 1,
    findings: [
      {
        key: "k",
        count: 1,
        moment: { id: "m", vtime: 1 },
        faults: [],
        log: [{ vtime: 1, source: "app", text }],
      },
    ],
  }));
  const effort = { rollouts: 1, seconds: 1, virtual_seconds: 1, faults: 0, faults_by_kind: {}, commands: 0 };
  return { system: "app", seed: 0, ...effort, evaluations: 1, properties, warnings: [] };
}
