import { once } from "node:events";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { connectEngine, listEndpoints } from "../../server/image/engine/connect.ts";
import { loadImage } from "../../server/image/image.ts";
import { findInDisk, listInDisk, readFromDisk } from "../../server/image/read-disk.ts";
import { LOGIN, OPEN_REGISTRY, PRIVATE_REGISTRY, startDocker } from "../support/docker.ts";
import { listDisk, makeSaved, makeTar, recordTask, useFolders, useOwnCache, writeFiles } from "./fixtures.ts";

const newFolder = useFolders();
let engine = null;

beforeAll(async () => {
  engine = await startDocker();
  for (const [name, value] of Object.entries(engine.env)) vi.stubEnv(name, value);
  const Dockerfile = 'FROM scratch\nCOPY bin /bin\nRUN ["/bin/busybox", "--install", "-s", "/bin"]\n';
  await engine.docker(
    "build",
    "--network=none",
    "-t",
    "base",
    writeFiles(newFolder(), { Dockerfile, "bin/busybox": engine.busybox }),
  );
});
afterAll(() => engine?.stop());
useOwnCache(newFolder);

const lookUp = (name, pull = "never", task = silentTask) => loadImage({ type: "engine", name, pull }, task);
const build = (files, rest = {}, task = silentTask) =>
  loadImage(
    {
      type: "build",
      name: "built",
      context: writeFiles(newFolder(), files),
      args: {},
      network: "none",
      ...rest,
    },
    task,
  );
const read = (image, path) => readFromDisk(image.disk, path).toString();
const findId = async (name) =>
  (await engine.docker("inspect", "-f", "{{.Id}}", name)).trim().replace("sha256:", "");

async function publish(name, text) {
  await engine.docker(
    "build",
    "-t",
    name,
    writeFiles(newFolder(), { Dockerfile: "FROM scratch\nCOPY text /\n", text }),
  );
  await engine.docker("push", name);
  await engine.docker("rmi", name);
}

describe("looking up", () => {
  test("an image is exported once, and equals its own docker save", async () => {
    const [first, second] = [recordTask(), recordTask()];
    const image = await lookUp("base", "missing", first);
    expect(image.id).toBe(await findId("base"));
    expect(readFromDisk(image.disk, "/bin/sh").equals(engine.busybox)).toBe(true);
    expect(first.reports).toContainEqual(expect.objectContaining({ label: "Exporting base", unit: "bytes" }));
    expect(await lookUp("base", "missing", second)).toEqual(image);
    expect(second.reports).toEqual([]);

    const path = join(newFolder(), "base.tar");
    await engine.docker("save", "-o", path, "base");
    const cache = process.env.MULTIVERSE_CACHE;
    process.env.MULTIVERSE_CACHE = newFolder();
    onTestFinished(() => void Object.assign(process.env, { MULTIVERSE_CACHE: cache }));
    expect(await loadImage({ type: "archive", path }, silentTask)).toMatchObject({
      id: image.id,
      disk: { digest: image.disk.digest },
    });
  });

  test("an absent image and a malformed name are reported", async () => {
    await expect(lookUp("absent")).rejects.toThrow(/no image absent.*pull_policy/);
    await expect(lookUp("Not A Name")).rejects.toThrow("is not the name of an image");
  });

  test("an arm64 image is refused, with the flag that cures it", async () => {
    const archive = await makeTar(
      makeSaved([await makeTar({ a: "" })], { architecture: "arm64" }, "foreign:latest"),
    );
    await engine.docker("load", "-i", join(writeFiles(newFolder(), { archive }), "archive"));
    await expect(lookUp("foreign")).rejects.toThrow(/foreign is for linux\/arm64.*--platform linux\/amd64/);
  });
});

describe("pulling", () => {
  test("an image is pulled when missing, and again only when told to", async () => {
    const name = `${OPEN_REGISTRY}/team/app`;
    await publish(name, "first");
    const task = recordTask();
    expect(read(await lookUp(name, "missing", task), "text")).toBe("first");
    expect(task.reports).toContainEqual(expect.objectContaining({ label: `Pulling ${name}`, unit: "bytes" }));
    const digest = (await engine.docker("inspect", "-f", "{{index .RepoDigests 0}}", name)).trim();
    await engine.docker("tag", name, "kept");
    await publish(name, "second");
    await engine.docker("tag", "kept", name);
    expect(read(await lookUp(name, "missing"), "text")).toBe("first");
    expect(read(await lookUp(name, "always"), "text")).toBe("second");
    expect(read(await lookUp(digest, "always"), "text")).toBe("first");
  });

  test("a failed pull gives the engine's reason and a remedy", async () => {
    await expect(lookUp(`${OPEN_REGISTRY}/none:1`, "missing")).rejects.toThrow(
      /Cannot pull .*manifest unknown.*Check the name and the tag/,
    );
    await expect(lookUp("127.0.0.1:5002/app", "missing")).rejects.toThrow(
      /refused.*can reach 127.0.0.1:5002/,
    );
  });

  test("a private registry is reached with the login that Docker stored, in its file or in a helper", async () => {
    const name = `${PRIVATE_REGISTRY}/secret`;
    await engine.docker("login", "-u", LOGIN.username, "-p", LOGIN.password, PRIVATE_REGISTRY);
    await publish(name, "private");
    expect(read(await build({ Dockerfile: `FROM ${name}\nUSER 1\n` }), "text")).toBe("private");
    expect(read(await lookUp(name, "always"), "text")).toBe("private");

    await engine.docker("logout", PRIVATE_REGISTRY);
    await expect(lookUp(name, "always")).rejects.toThrow(`docker login ${PRIVATE_REGISTRY}`);

    const settings = writeFiles(newFolder(), {
      "config.json": JSON.stringify({ credHelpers: { [PRIVATE_REGISTRY]: "test" } }),
      "bin/docker-credential-test": `#!/bin/sh\necho '${JSON.stringify({ Username: LOGIN.username, Secret: LOGIN.password })}'\n`,
    });
    Object.assign(process.env, { DOCKER_CONFIG: settings, PATH: `${settings}/bin:${engine.env.PATH}` });
    onTestFinished(() => void Object.assign(process.env, engine.env));
    expect(read(await lookUp(name, "always"), "text")).toBe("private");
  });
});

describe("building", () => {
  test("arguments, target and labels apply, and only a change gives a new image", async () => {
    const files = {
      Dockerfile: 'FROM base AS wanted\nARG WORD\nRUN echo "$WORD" >/word\nFROM base\nRUN false\n',
    };
    const options = { args: { WORD: "a b&é" }, target: "wanted", labels: { team: "x" } };
    const task = recordTask();
    const image = await build(files, options, task);
    expect(read(image, "word")).toBe("a b&é\n");
    expect(task.reports).toContainEqual(
      expect.objectContaining({ label: "Building built", done: 2, unit: "items" }),
    );
    expect(await engine.docker("inspect", "-f", "{{.Config.Labels.team}}", "built")).toBe("x\n");
    expect(await build(files, options)).toEqual(image);
    expect((await build(files, { ...options, args: { WORD: "other" } })).id).not.toBe(image.id);
  });

  test.each([
    ["a listed Dockerfile", "*.log\nlib\n!lib/deep/keep\n"],
    ["an ignored Dockerfile", "Dockerfile\n**/*.log\n/lib/*\n!**/keep\n"],
    ["an ignore file that ignores all but a few", "\uFEFF*\r\n!née\r\n!lib/deep\r\n"],
  ])("the context is what docker build sends, with %s", async (_, rules) => {
    const files = {
      Dockerfile: "FROM scratch\nCOPY . /\n",
      ".dockerignore": rules,
      "a.log": "",
      née: "",
      "lib/b": "",
      "lib/deep/keep": "",
      "x/c.log": "",
    };
    const context = writeFiles(newFolder(), files);
    symlinkSync("nowhere", join(context, "link"));
    const ours = await build({}, { context });
    await engine.docker("build", "--no-cache", "-t", "theirs", context);
    expect(listDisk(ours.disk)).toEqual(listDisk((await lookUp("theirs")).disk));
    expect(listInDisk(ours.disk, "/")).toContain("née");
    expect(findInDisk(ours.disk, "/a.log")).toBeUndefined();
  });

  test("a Dockerfile may be inline or outside the context, and leaves no trace in it", async () => {
    const text = "FROM scratch\nCOPY . /\n";
    expect(listDisk((await build({ a: "" }, { dockerfile_inline: text })).disk)).toEqual(["/a"]);
    const dockerfile = join(writeFiles(newFolder(), { Other: text, "Other.dockerignore": "c" }), "Other");
    expect(listDisk((await build({ b: "", c: "" }, { dockerfile })).disk)).toEqual(["/b"]);
  });

  test("a Dockerfile that needs BuildKit gets it", async () => {
    const Dockerfile = "FROM base\nARG WORD\nRUN --mount=type=bind,target=/context cp /context/text /$WORD\n";
    expect(read(await build({ Dockerfile, text: "mounted" }, { args: { WORD: "copy" } }), "copy")).toBe(
      "mounted",
    );
    await expect(
      build({}, { dockerfile_inline: "FROM base\nRUN --mount=type=tmpfs,target=/t echo $((6 * 7)); false" }),
    ).rejects.toThrow(/Cannot build built.*\b42\b/s);
  });

  test("a failed build shows the end of its output, and a missing file is named", async () => {
    await expect(build({ Dockerfile: "FROM base\nRUN echo $((6 * 7)); exit 3\n" })).rejects.toThrow(
      /Cannot build built: .*non-zero code: 3.*\n42\b/s,
    );
    await expect(build({ Dockerfile: "FORM base\n" })).rejects.toThrow(/line 1: unknown instruction: FORM/);
    await expect(build({})).rejects.toThrow(/no file .*Dockerfile. Check build.dockerfile/);
    await expect(build({}, { context: join(newFolder(), "none") })).rejects.toThrow("Check build.context");
  });

  test("Stop ends a build that would never end", async () => {
    const stop = new AbortController();
    const task = { ...silentTask, signal: stop.signal, progress: ({ done }) => done === 1 && stop.abort() };
    await expect(build({ Dockerfile: "FROM base\nRUN sleep 9999\n" }, {}, task)).rejects.toMatchObject({
      name: "AbortError",
    });
  });
});

describe("what the engine is sent", () => {
  /** Points DOCKER_HOST at a stand-in engine, and gives the requests that it receives. */
  async function mockEngine(respond, env = {}) {
    const requests = [];
    const server = createServer((request, response) => {
      const { pathname, searchParams } = new URL(request.url, "http://engine");
      const seen = { path: pathname, platform: searchParams.get("platform"), headers: request.headers };
      requests.push(seen);
      request.resume().on("end", () => response.end(pathname === "/version" ? "{}" : respond(seen)));
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    Object.assign(process.env, env, { DOCKER_HOST: `tcp://127.0.0.1:${server.address().port}` });
    onTestFinished(() => {
      server.close();
      Object.assign(process.env, { DOCKER_BUILDKIT: "" }, engine.env);
    });
    return requests;
  }

  test("an engine on another architecture is asked for the amd64 part of an image", async () => {
    const saved = await makeTar(makeSaved([await makeTar({ who: "amd64" })]));
    const requests = await mockEngine(({ path, platform }) => {
      const [Id, Architecture] = platform ? ["sha256:part", "amd64"] : ["sha256:whole", "arm64"];
      return path.endsWith("/get") ? saved : JSON.stringify({ Id, Os: "linux", Architecture, Size: 1 });
    });
    expect(read(await lookUp("both"), "who")).toBe("amd64");
    expect(requests.at(-1)).toMatchObject({
      path: "/images/sha256:whole/get",
      platform: '{"os":"linux","architecture":"amd64"}',
    });
  });

  test("a classic build sends logins in the URL-safe alphabet", async () => {
    const password = "???>>>???>>>";
    const auths = { "registry.test": { auth: btoa(`me:${password}`) } };
    const DOCKER_CONFIG = writeFiles(newFolder(), { "config.json": JSON.stringify({ auths }) });
    const requests = await mockEngine(() => '{"error": "enough"}', { DOCKER_CONFIG, DOCKER_BUILDKIT: "0" });
    await expect(build({ Dockerfile: "FROM scratch\n" })).rejects.toThrow("enough");
    const header = requests.at(-1).headers["x-registry-config"];
    expect(header).toMatch(/^([\w-]{4})*([\w=-]{4})$/);
    expect(JSON.parse(Buffer.from(header, "base64url"))["registry.test"].password).toBe(password);
  });

  test("an ssh:// engine is reached through the ssh command, whose complaints are passed on", async () => {
    const folder = writeFiles(newFolder(), {
      "bin/ssh": `#!/bin/sh
echo "$*" >"$(dirname "$0")/arguments"
case "$*" in *stranger*) echo "Host key verification failed." >&2; exit 255;; esac
DOCKER_HOST='${engine.env.DOCKER_HOST}' exec docker system dial-stdio
`,
    });
    const env = { PATH: `${folder}/bin:${engine.env.PATH}`, MULTIVERSE_CACHE: newFolder() };
    const { MULTIVERSE_CACHE } = process.env;
    onTestFinished(() => void Object.assign(process.env, engine.env, { MULTIVERSE_CACHE }));
    Object.assign(process.env, env, { DOCKER_HOST: "ssh://me@builder.invalid:2222" });
    expect((await lookUp("base")).id).toBe(await findId("base"));
    expect(readFileSync(join(folder, "bin/arguments"), "utf8")).toMatch(
      /-l me -p 2222 -- builder.invalid docker system dial-stdio\n$/,
    );
    process.env.DOCKER_HOST = "ssh://stranger.invalid";
    await expect(lookUp("base")).rejects.toThrow("Host key verification failed");
  });
});

describe("finding the engine", () => {
  const connect = (env, systemRun = newFolder()) =>
    connectEngine(listEndpoints({ HOME: newFolder(), ...env }, systemRun), "app", silentTask);

  function linkSocket(path) {
    mkdirSync(dirname(path), { recursive: true });
    symlinkSync(engine.env.DOCKER_HOST.replace("unix://", ""), path);
    return `unix://${path}`;
  }

  test.each(["docker.sock", "podman/podman.sock"])(
    "a rootless engine is found at %s, past a dead system socket",
    async (name) => {
      const XDG_RUNTIME_DIR = newFolder();
      const host = linkSocket(join(XDG_RUNTIME_DIR, name));
      expect(
        (await connect({ XDG_RUNTIME_DIR }, writeFiles(newFolder(), { "docker.sock": "" }))).endpoint.host,
      ).toBe(host);
    },
  );

  test("the current Docker context is used, unless DOCKER_HOST is set", async () => {
    const host = linkSocket(join(newFolder(), "context.sock"));
    const DOCKER_CONFIG = newFolder();
    await engine.docker("--config", DOCKER_CONFIG, "context", "create", "mine", "--docker", `host=${host}`);
    writeFiles(DOCKER_CONFIG, { "config.json": '{"currentContext": "mine"}' });
    expect((await connect({ DOCKER_CONFIG })).endpoint.host).toBe(host);
    const { DOCKER_HOST } = engine.env;
    expect((await connect({ DOCKER_CONFIG, DOCKER_HOST })).endpoint.host).toBe(DOCKER_HOST);
    expect(() => connect({ DOCKER_CONFIG, DOCKER_CONTEXT: "other" })).toThrow("context other does not exist");
  });

  test("an engine is reached over TCP, and Podman is told apart", async () => {
    const server = createServer((_, response) => response.end('{"Components": [{"Name": "Podman Engine"}]}'));
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    expect((await connect({ DOCKER_HOST: `tcp://127.0.0.1:${server.address().port}` })).isPodman).toBe(true);
  });

  test("a missing engine is reported with the ways to do without", async () => {
    await expect(connect({})).rejects.toMatchObject({
      code: "setup",
      message: expect.stringMatching(/app needs a Docker engine\. None is running.*archive: FILE/),
    });
    await expect(connect({ DOCKER_HOST: `unix://${newFolder()}/none` })).rejects.toThrow(
      /Nothing listens at .*from DOCKER_HOST/,
    );
    await expect(connect({ DOCKER_HOST: "fd://" })).rejects.toThrow("not an address");
  });
});
