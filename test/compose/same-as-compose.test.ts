// Compose's own `config` command merges a project's files, fills in its variables and spells out every short form.
// Reading that output must give us the same services as reading the project does.
import { execFileSync } from "node:child_process";
import { beforeAll, expect, test } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { runUnpacked, unpackPackages } from "../../server/image/debian/unpacked.ts";
import { app, useProjects } from "./support.ts";

const { read, newFolder } = useProjects();
let compose: string[];
beforeAll(async () => {
  const root = newFolder();
  await unpackPackages(root, { packages: ["docker-compose"], release: 13, label: "Compose" }, silentTask);
  compose = runUnpacked(root, "docker-compose");
});

const SHELL = { SET: "from shell", BLANK: "" };
const other = (name, settings = "") => `  ${name}: {image: x, ${settings}}\n`;

const projects = {
  "every form of variable": {
    ".env": "SET=from file\nPLAIN=plain\nNESTED=${PLAIN}-more\n",
    "compose.yaml": app(
      "environment:",
      ...[
        "$SET ${PLAIN} $$PLAIN $NESTED",
        "${BLANK-a} ${BLANK:-b} ${NONE-c} ${NONE:-${PLAIN:-d}}",
        "${SET:+e}${BLANK:+f}${BLANK+g}${NONE+h}",
        '${NONE:-{"a":1}} $ 5$',
      ].map((value, index) => `  V${index}: '${value}'`),
    ),
  },
  "env file syntax": {
    "a.env": `# note\nexport A=1\nB = spaced\nC="x\\ty\\n$A"\nD='$A \\n'\nE=cut # here\nF=a#b\nG="two\nlines"\nH=\nSET\nI: colon\n`,
    "compose.yaml": app("env_file: a.env", "environment: [E=own, SET, NONE]"),
  },
  "a comment in Latin-1": {
    ".env": Buffer.from("# café\nSIZE=2 # très\n", "latin1"),
    "compose.yaml": app("environment: [SIZE]"),
  },
  "an env file listed twice": {
    "a.env": "WHO=a",
    "b.env": "WHO=b",
    "compose.yaml": app("env_file: [a.env, b.env]"),
    "compose.override.yaml": "services: {app: {env_file: [a.env, {path: none.env, required: false}]}}",
  },
  "scalars that are not text": app(
    "environment: {A: 010, B: 0x1f, C: 1.50, D: true, E: yes, F: 1_000, G: '007', H: -0, I: 12:30}",
  ),
  "commands as text": app(
    `command: a "b c" 'd "e"' f\\ g "" $$(h i)`,
    `entrypoint: sh -c "x && y" dropped; too`,
    "healthcheck: {test: check || exit 1, interval: 1m30s, timeout: 500ms, retries: 2}",
  ),
  "anchors and merge keys": `x-a: &a {image: a, user: a, environment: {A: a}}
x-b: &b {user: b, init: true}
services:
  one: {<<: [*a, *b], working_dir: /w}
  two: {<<: *a, environment: {B: b}}`,
  "an override file": {
    "compose.yaml": app(
      "command: [a]",
      "environment: [A=1, B=1]",
      "cap_add: [NET_ADMIN]",
      "volumes: [./a:/a, ./b:/b]",
      "sysctls: [net.core.somaxconn=1]",
      "user: me",
      "tmpfs: /t",
    ),
    "compose.override.yaml": app(
      "command: b",
      "environment: {B: 2}",
      "cap_add: [SYS_TIME]",
      "volumes: ['./c:/a:ro']",
      "sysctls: {kernel.msgmax: 2}",
      "user: !reset null",
      "tmpfs: !override [/u]",
    ),
  },
  "extends across files": {
    "compose.yaml": `services:
  app: {extends: {file: lib/base.yaml, service: base}, environment: [B=own]}
  twin: {extends: app, user: twin}`,
    "lib/base.yaml": "services: {base: {image: x, env_file: base.env, volumes: [./data:/data]}}",
    "lib/base.env": "A=base\nB=base",
  },
  "an included project with its own .env": {
    "compose.yaml": `include: [part/compose.yaml]\n${app("depends_on: [part]")}`,
    "part/.env": "TAG=7\nSET=part",
    "part/compose.yaml": `services:\n${other("part", "user: '${TAG}', hostname: 'h${TAG}', volumes: [./x:/x]")}`,
  },
  "profiles, and a name from .env": {
    ".env": "COMPOSE_PROFILES=a\nCOMPOSE_PROJECT_NAME=given",
    "compose.yaml":
      app("hostname: $COMPOSE_PROJECT_NAME") +
      other("on", "profiles: [a, b]") +
      other("off", "profiles: [b]"),
  },
  "files from COMPOSE_FILE": {
    ".env": "COMPOSE_FILE=deploy/a.yaml:b.yaml",
    "deploy/a.yaml": app("volumes: [./a:/a]"),
    "b.yaml": app("volumes: [./b:/b]"),
  },
  "short mounts": `${app(
    "volumes: [/anonymous, 'data:/d:ro', 'data:/e:nocopy,odd', './f:/f/:Z', '../g:/g:rw,cached']",
    "secrets: [key, {source: key, target: other, mode: 0400}]",
    "configs: [{source: text, target: /etc/text, uid: '5'}]",
  )}volumes: {data: }\nsecrets: {key: {file: ./key}}\nconfigs: {text: {content: "a $SET"}}`,
  "limits and sizes": app(
    "mem_limit: 1.5g",
    "shm_size: 2mb",
    "cpus: 0.25",
    "pids_limit: 9",
    "ulimits: {nproc: 5, nofile: {soft: 1, hard: 2}}",
    "stop_grace_period: 1m5s",
    "stop_signal: SIGUSR1",
    "restart: on-failure:3",
  ),
  "networks and implied dependencies": `${
    app("networks: {a: {aliases: [x], ipv4_address: 10.0.0.9}, default: }", "extra_hosts: ['h:10.1.1.1']") +
    other("b", "links: ['app:alias'], volumes_from: ['app:ro'], dns_search: example, restart: none") +
    other("c", "network_mode: 'service:app', pid: 'service:b', ipc: host, tty: true")
  }networks: {a: {ipam: {config: [{subnet: 10.0.0.0/24}]}}}`,
  "a build": {
    "src/Dockerfile": "",
    "compose.yaml": app("build: {context: src, args: [A=1, SET], target: t, labels: {a: b}}"),
  },
  "values that are indented too little": app(
    'command: ["a",',
    '"b"',
    "  ]",
    "environment:",
    "  A: 'one",
    "two",
    "",
    "  three'",
    '  B: "x',
    'y"',
    "healthcheck: {",
    "test: [CMD,",
    "ok] # done",
    "}",
  ),
  "escaped apostrophes and touching comments": app(
    `command: ["it\\'s", "\\\\'", "a\\'b\\'"]# note`,
    `user: 'me'#note`,
  ),
};

/** Drops what only says where or in which order a thing was written, and the names that Compose fills in. */
function simplify(value) {
  if (value instanceof Map) return simplify(Object.fromEntries(value));
  if (Array.isArray(value)) return value.map(simplify);
  if (typeof value !== "object" || value === null) return value;
  const { place: _, given_name: __, ...rest } = value;
  rest.depends_on?.sort((a, b) => a.service.localeCompare(b.service));
  if (rest.source?.dockerfile === "Dockerfile") rest.source.dockerfile = undefined;
  return Object.fromEntries(Object.entries(rest).map(([key, child]) => [key, simplify(child)]));
}

const byName = ({ services }) => Object.fromEntries(services.map((one) => [one.name, simplify(one)]));

test.each(Object.entries(projects))("we read %s as Compose does", (_, files) => {
  const ours = read(files, SHELL);
  const [command, ...words] = compose;
  const options = { cwd: ours.folder, env: { ...SHELL, HOME: newFolder() }, stdio: "pipe", encoding: "utf8" };
  const output = execFileSync(command, [...words, "config"], options);
  const theirs = read(output, { COMPOSE_PROFILES: "*" });
  expect(ours.name).toBe(theirs.name);
  expect(byName(ours)).toEqual(byName(theirs));
});
