// The image that serves AWS in the guest: Debian 13's moto, which Debian 12 lacks. No install script matters to it, so
// it needs no VM, and the host compiles its Python, which would take minutes under emulation.
import { mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { join, relative } from "node:path";
import { sha256, withScratch } from "../host/cache.ts";
import { runTool } from "../host/run.ts";
import type { Task } from "../host/task.ts";
import { DEBIAN_PATH } from "./debian/unpack.ts";
import { runUnpacked, unpackPackages } from "./debian/unpacked.ts";
import type { Disk } from "./disk.ts";
import type { Image, ImageConfig } from "./image.ts";
import { packHostFiles } from "./pack.ts";
import { rememberDisk } from "./write-disk.ts";

/** Findings name the image by digest, so a recipe that gives other bytes needs another name, and the old one kept. */
export const MOTO_IMAGE = "debian:13+python3-cbor2+python3-moto";

const LABEL = "the AWS services";
/** The services that we offer, and those whose code they import, as moto and botocore name them. */
const SERVICES =
  "(aws)?lambda|cloudwatch|dynamodb(streams)?|ec2|ecr|events|iam|kinesis|logs|s3(bucket_path)?|secretsmanager|sqs|ssm|sts";
const LEFT_OUT = [
  /^usr\/(share\/(?!zoneinfo)|lib\/x86_64-linux-gnu\/gconv)/,
  new RegExp(`/botocore/data/(?!(${SERVICES})(/|$)|[^/]+\\.json$)`),
  // The library `requests` loads this one, slowly, if it is there.
  /\/dist-packages\/chardet/,
];
/** Python compiles any of these in the guest, should it ever need one. */
const NOT_COMPILED = new RegExp(
  `/(test|pydoc_data|_pyrepl|antlr4|flask|click|moto/(?!(${SERVICES}|core|moto_api|packages|utilities)/)\\w+)/`,
);

/** Writes bytecode that holds no time and no path of the host, and that Python never checks against its source. */
async function compilePython(root: string, isLeftOut: (path: string) => boolean, task: Task): Promise<void> {
  task.progress({ label: `Compiling ${LABEL}` });
  const sources = readdirSync(join(root, "usr/lib"), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && entry.name.endsWith(".py"))
    .map((entry) => join(entry.parentPath, entry.name))
    .filter((path) => !isLeftOut(path))
    .map((path) => relative(root, path))
    .filter((path) => !NOT_COMPILED.test(path));
  const python = [
    "env",
    "-i",
    "PYTHONHOME=usr",
    "PYTHONHASHSEED=0",
    ...runUnpacked(root, "python3"),
    "-S",
    "-B",
  ];
  const options = ["-q", "--invalidation-mode", "unchecked-hash", "-p", "/", "-i", "-"];
  await runTool([...python, "-m", "compileall", ...options], {
    cwd: root,
    input: sources.sort().join("\n"),
    signal: task.signal,
  });
}

export function buildMotoDisk(task: Task): Promise<Disk> {
  return withScratch(async (root) => {
    await unpackPackages(
      root,
      { packages: ["python3-cbor2", "python3-moto"], release: 13, label: LABEL },
      task,
    );
    for (const name of ["bin", "lib", "lib64"]) symlinkSync(`usr/${name}`, join(root, name));
    mkdirSync(join(root, "tmp"));
    const isLeftOut = (path: string): boolean =>
      LEFT_OUT.some((pattern) => pattern.test(relative(root, path)));
    await compilePython(root, isLeftOut, task);
    return packHostFiles([{ at: "/", host_path: root, uid: 0, gid: 0 }], task, isLeftOut);
  });
}

export async function loadMotoImage(task: Task): Promise<Image> {
  const { disk } = await rememberDisk([MOTO_IMAGE], task, async () => ({ disk: await buildMotoDisk(task) }));
  const config: ImageConfig = {
    entrypoint: [],
    cmd: [],
    env: [DEBIAN_PATH],
    user: "",
    working_dir: "",
    volumes: [],
  };
  return { name: MOTO_IMAGE, id: sha256(JSON.stringify([disk.digest, config])), disk, config };
}
