import { join } from "node:path";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { loadSystem } from "../../server/compose/load.ts";
import { silentTask } from "../../server/host/task.ts";
import { readFromDisk } from "../../server/image/read-disk.ts";
import { useOwnCache } from "../image/fixtures.ts";
import { startDocker } from "../support/docker.ts";
import { app, useProjects } from "./support.ts";

const { newFolder, write } = useProjects();
useOwnCache(newFolder);
afterEach(() => vi.unstubAllEnvs());

test("built images serve other services and volumes, and do not carry the folder's name", async () => {
  const engine = await startDocker();
  onTestFinished(() => engine.stop());
  vi.stubEnv("DOCKER_HOST", engine.env.DOCKER_HOST);
  const files = {
    "compose.yaml": `services:
  user: {image: made, pull_policy: never, volumes: [{type: image, source: made, target: /m, image: {subpath: file}}]}
  maker: {image: made, build: {context: app, args: [WORD=given]}}
  plain: {build: app}`,
    "app/Dockerfile": 'FROM scratch\nARG WORD=default\nENV WORD=$WORD\nCOPY file /\nCMD ["/file"]\n',
    "app/file": "built",
  };
  const { system, disks } = await loadSystem(write(files), silentTask);
  expect(system.containers).toMatchObject([
    {
      image: { name: "made" },
      env: { WORD: "given" },
      mounts: [{ subpath: "file", is_file: true, read_only: true }],
    },
    { image: { name: "made" } },
    { image: { name: "plain" }, env: { WORD: "default" } },
  ]);
  expect(String(readFromDisk(disks[0], "/file"))).toBe("built");
  expect((await loadSystem(write(files), silentTask)).system).toEqual(system);
  // A multiverse is named by a hash of its system, so this starts a new one.
  const rebuilt = await loadSystem(write({ ...files, "app/file": "rebuilt" }), silentTask);
  expect(rebuilt.system.containers[0].image.disk).not.toBe(system.containers[0].image.disk);
});

test("a missing engine is reported at the line that needs it", async () => {
  vi.stubEnv("DOCKER_HOST", `unix://${join(newFolder(), "none.sock")}`);
  await expect(loadSystem(write(app()), silentTask)).rejects.toThrow(
    /compose.yaml:3: services.app.image: .*Docker/,
  );
});
