// biome-ignore-all lint/suspicious/noTemplateCurlyInString: Compose's variables look like templates
import fc from "fast-check";
import { expect, test } from "vitest";
import { MultiverseError } from "../../protocol/errors.ts";
import { serviceKeys } from "../../server/compose/project/keys.ts";
import { app, useProjects } from "./support.ts";

const { read } = useProjects();
const envOf = (service) => Object.fromEntries(service.environment);
const namesOf = (project) => project.services.map(({ name }) => name);

test.each(["compose.yml", "docker-compose.yml", "docker-compose.yaml"])(
  "%s is found in its folder",
  (name) => {
    expect(read({ [name]: app() })).toMatchObject({
      memory: 2 ** 31,
      start_date: Date.UTC(2026, 11, 21) / 1000,
      notices: [],
    });
  },
);

test("an override file merges by the rules of each key", () => {
  const project = read({
    "compose.yaml": app(
      "command: [a, b]",
      "environment: [A=1, B=1, C=1]",
      "cap_add: [SYS_ADMIN]",
      "user: me",
      "group_add: [1]",
      "volumes: [./a:/a:ro, ./b:/b]",
    ),
    "compose.override.yaml": app(
      "command: [c]",
      "environment: {B: 2, C: !reset null}",
      "cap_add: [BPF]",
      "user: !reset",
      "group_add: !override [2]",
      "volumes: [./c:/a/]",
    ),
  });
  expect(project.app).toMatchObject({ command: ["c"], user: undefined, group_add: [{ value: "2" }] });
  expect(envOf(project.app)).toEqual({ A: "1", B: "2" });
  expect(project.app.settings.capabilities).toEqual(expect.arrayContaining([21, 39]));
  expect(project.app.mounts).toMatchObject([
    { path: `${project.folder}/c`, read_only: false },
    { target: "/b" },
  ]);
});

test("COMPOSE_FILE in .env chooses the files", () => {
  const files = {
    ".env": "COMPOSE_FILE=a.yml:b.yml",
    "a.yml": app("command: a"),
    "b.yml": app("entrypoint: b"),
  };
  expect(read({ ...files, "compose.yaml": "bad" }).app).toMatchObject({ command: ["a"], entrypoint: ["b"] });
});

test("a service's own keys beat merge keys, and earlier anchors beat later ones", () => {
  const anchors = "x-a: &a {user: a, hostname: a}\nx-b: &b {user: b, hostname: b, working_dir: /b}\n";
  expect(read(anchors + app("hostname: own", "<<: [*a, *b]")).app).toMatchObject({
    hostname: "own",
    user: { value: "a" },
    working_dir: "/b",
  });
});

test("extends and include keep the paths and variables of their own folders", () => {
  const project = read({
    "compose.yaml": `include: [lib/compose.yaml]\n${app("extends: {file: base/base.yml, service: child}", "environment: [B=app]", "depends_on: [lib]")}`,
    "base/base.yml":
      "services:\n  root: {env_file: vars, volumes: [./d:/d]}\n  child: {extends: root, environment: {B: base}}",
    "base/vars": "A=base",
    "lib/compose.yaml": "services:\n  lib: {image: $IMAGE, volumes: [.:/lib]}",
    "lib/.env": "IMAGE=from-lib",
  });
  expect(namesOf(project)).toEqual(["lib", "app"]);
  expect(envOf(project.app)).toEqual({ A: "base", B: "app" });
  expect(project.app.mounts[0].path).toBe(`${project.folder}/base/d`);
  expect(project.lib).toMatchObject({
    image: { source: { name: "from-lib" } },
    mounts: [{ path: `${project.folder}/lib` }],
  });
});

test("the shell beats .env, environment beats env_file, and nothing else leaks in", () => {
  const files = {
    "compose.yaml": `name: shop\n${app("env_file: [one, two, {path: none, required: false}]", "environment: [A=$A, B=$B, C=own, PASSED, P=$COMPOSE_PROJECT_NAME]")}`,
    ".env": "A=dot\nB=dot",
    one: "C=one\nD=one",
    two: "D=${D}two",
  };
  expect(envOf(read(files, { A: "shell", PASSED: "yes", SECRET: "no" }).app)).toEqual({
    A: "shell",
    B: "dot",
    C: "own",
    D: "onetwo",
    PASSED: "yes",
    P: "shop",
  });
});

test("profiles choose services, and replicas are numbered", () => {
  const file = `${app("deploy: {replicas: 2}")}  tool: {image: t, profiles: [debug], container_name: t}`;
  expect(read(file).services.map(({ containers }) => containers)).toEqual([["app-1", "app-2"]]);
  expect(read(file, { COMPOSE_PROFILES: "x, debug" }).tool.containers).toEqual(["t"]);
});

test("a key without effect gets one line, however many services use it", () => {
  expect(
    read(`${app("ports: [80]", "x-note: free")}  b: {image: b, ports: [81], deploy: {placement: {}}}`)
      .notices,
  ).toEqual([
    expect.stringMatching(/^compose.yaml:4: ports \(in app, b\) has no effect: /),
    expect.stringMatching(/^compose.yaml:6: deploy.placement \(in b\) has no effect: /),
  ]);
});

test.each([
  [app("enviroment: [A=1]"), /^compose.yaml:4: .*Did you mean "environment"\?/],
  [app("x-multivers: {}"), /^compose.yaml:4: .*Did you mean "x-multiverse"\?/],
  [`${app()}db: {image: db}`, /^compose.yaml:4: .*under "services:"/],
  [app("user: a", "user: b"), /^compose.yaml:5: .*already on line 4/],
  [`${app()}\tuser: a`, /^compose.yaml:4: .*Use spaces/],
  [app("user:\u00a0me", "init: true"), /^compose.yaml:4: .*no-break space/],
  [app("user: *nobody"), /^compose.yaml:4: .*Define &nobody/],
  [app("environment:", "  - A: 1"), /^compose.yaml:5: .*without the dash/],
  [app("env_file: gone.env"), /^compose.yaml:4: .*gone.env does not exist. Create it/],
  [app("healthcheck: {interval: 5}"), /^compose.yaml:4: .*such as 10s/],
  [app("volumes: [data:/data]"), /^compose.yaml:4: .*top-level "volumes"/],
  [app("cap_add: [NET_ADMN]"), /^compose.yaml:4: .*Did you mean "NET_ADMIN"\?/],
  [app("sysctls: {vm.swappiness: 1}"), /^compose.yaml:4: .*Use net\.\*/],
  [app("depends_on: [ap]"), /^compose.yaml:4: .*Did you mean "app"\?/],
  [
    `${app("depends_on: [b]")}  b: {image: b, links: [app]}`,
    /^compose.yaml:5: .*cycle: app → b → app. Remove/,
  ],
  [`${app("depends_on: [b]")}  b: {image: b, profiles: [p]}`, /^compose.yaml:4: .*COMPOSE_PROFILES/],
  [app("extends: app"), /^compose.yaml:4: .*cycle: app → app/],
  [`${app()}include: [compose.yaml]`, /^compose.yaml:4: .*include each other/],
  [app("scale: 2", "container_name: one"), /^compose.yaml:5: .*Remove container_name/],
  [app("scale: 1000000000"), /^compose.yaml:2: .*at most 200 containers/],
  [`${app()}x-multiverse: {memory: 17g}`, /^compose.yaml:4: .*from 256m to 16g/],
  [`${app()}x-multiverse: {faults: [netwrk]}`, /^compose.yaml:4: .*Did you mean "network"\?/],
  [
    { "compose.yaml": app(), ".env": Buffer.from("A=1\nB=café", "latin1") },
    /^.env:2: .*Save the file as UTF-8/,
  ],
  [{ "readme.txt": "" }, /has no compose file/],
  ["", /^compose.yaml:1: There is no service/],
])("mistake %# names its place and remedy", (files, message) => expect(() => read(files)).toThrow(message));

test("files that multiply themselves are refused", () => {
  const repeat = (line) => Array.from({ length: 40 }, (_, i) => line(i, i + 1)).join("\n");
  expect(() => read(`x-0: &a0 [1]\n${repeat((i, j) => `x-${j}: &a${j} [*a${i}, *a${i}]`)}`)).toThrow(
    "more than 100,000 values",
  );
  expect(() => read("x-a: &a [*a]")).toThrow("more than 64 deep");
  expect(() => read(`x-a: ${"[".repeat(20_000)}${"]".repeat(20_000)}`)).toThrow("more than 64 deep");
  expect(() =>
    read({ "compose.yaml": app(), ".env": `A0=x\n${repeat((i, j) => `A${j}=$A${i}$A${i}`)}` }),
  ).toThrow("more than 1 MiB");
  expect(() => read("#".repeat(2 ** 20 + 1))).toThrow("larger than 1 MiB");
  const includes = Array.from({ length: 40 }, (_, i) => [
    `${i}.yml`,
    i < 39 ? `include: [${i + 1}.yml, ${i + 1}.yml]` : "",
  ]);
  expect(() => read({ "compose.yaml": "include: [0.yml]", ...Object.fromEntries(includes) })).toThrow(
    "more than 500 files",
  );
});

test("no value of any key makes reading fail with anything but an error that has a place", () => {
  const words = fc.constantFrom(
    "",
    "app",
    "a:b",
    "/a",
    "a=b",
    "1s",
    "-1",
    "type",
    "target",
    "source",
    "path",
    "test",
    "default",
    "__proto__",
  );
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      words,
      fc.constantFrom(null, true, 7),
      fc.array(tie("value"), { maxLength: 2 }),
      fc.dictionary(words, tie("value"), { maxKeys: 2 }),
    ),
  }));
  const property = fc.property(
    fc.constantFrom(...Object.keys(serviceKeys).filter((key) => typeof serviceKeys[key] !== "string")),
    value,
    (key, setting) => {
      try {
        read(JSON.stringify({ services: { app: { image: "app", [key]: setting } } }));
      } catch (error) {
        expect(error).toBeInstanceOf(MultiverseError);
        expect(error.message).toMatch(/^compose.yaml:1: /);
      }
    },
  );
  fc.assert(property, { seed: 3, numRuns: 1000 });
});

test("an included project's .env fills the variables that it names without a dollar sign", () => {
  const project = read({
    "compose.yaml": `include: [part/compose.yaml]\n${app("environment: [WORD]")}`,
    "part/.env": "WORD=fig",
    "part/compose.yaml":
      "services: {part: {image: x, environment: [WORD], secrets: [s]}}\nsecrets: {s: {environment: WORD}}",
  });
  expect([project.part, project.app].map(({ environment }) => environment.get("WORD"))).toEqual([
    "fig",
    undefined,
  ]);
  expect(project.part.mounts).toMatchObject([{ from: { text: "fig" } }]);
});

test("the .env beside COMPOSE_FILE is read too, and yields to the first", () => {
  const project = read({
    ".env": "COMPOSE_FILE=sub/c.yaml\nA=first",
    "sub/.env": "A=second\nB=second",
    "sub/c.yaml": app("command: $A $B"),
  });
  expect(project.app.command).toEqual(["first", "second"]);
});

test("a command's \\n and \\t are a newline and a tab, except in single quotes", () => {
  expect(read(app(String.raw`command: a\tb "c\nd" 'e\n'`)).app.command).toEqual(["a\tb", "c\nd", "e\\n"]);
});

test("an unknown volume option gets a notice, and the disk's size has a default", () => {
  const project = read(`${app("volumes: ['./a:/a:r0']")}x-multiverse: {disk: 1.5g}`);
  expect(project.notices).toEqual([
    expect.stringMatching(/:4: .*"r0" is not a volume option, so it is ignored/),
  ]);
  expect([project.disk, read(app()).disk]).toEqual([1.5 * 2 ** 30, 2 ** 32]);
});

test.each([
  ["apiVersion: apps/v1\nkind: Deployment", /:1: This is a Kubernetes manifest, but .* Compose file/],
  [`${app()}x-multiverse: {disk: 65g}`, /:4: .*a size from 64m to 64g/],
  [app("pid: other"), /:4: .*private, host or service:NAME/],
  [app("post_start: [{user: me}]"), /:4: .*"command" is missing/],
  [app('user: "me', 'hostname: "h"'), /:4: Invalid YAML/],
  [app("command: [a,", "b]", "user: [me"), /:[67]: Invalid YAML/],
  [{ "compose.yaml": app(), ".env": Buffer.from("# é\nA=é", "latin1") }, /.env:2: This is not UTF-8/],
])("mistake %# in a file's form is refused at its line", (files, message) =>
  expect(() => read(files)).toThrow(message),
);
