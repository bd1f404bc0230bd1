// Builds the same small program with each of Antithesis's SDKs, which is installed by its package's name.
import { cpSync } from "node:fs";
import { join } from "node:path";
import { runTool } from "../../server/host/run.ts";
import { makeFolder } from "../support/session.ts";
import { installTools } from "../support/tools.ts";

export const PYTHON = {
  tool: { command: "pip3", package: "python3-pip" },
  build: "pip3 install --quiet --target lib 'antithesis==0.4.*'",
  packages: "python3, python3-etcd3",
  command: "env PYTHONPATH=/app/lib python3 /app/app.py",
  catalog: ".",
};

export const LANGUAGES = {
  python: PYTHON,
  go: {
    tool: { command: "go", package: "golang-go" },
    build: `sdk=github.com/antithesishq/antithesis-sdk-go
      go mod init app && go get $sdk@v0.9 && go mod tidy
      GOBIN=$PWD/.tools go install $sdk/tools/antithesis-go-toolexec@v0.9
      ANTITHESIS_SYMBOLS_DIR=$PWD/symbols CGO_ENABLED=1 go build -toolexec=$PWD/.tools/antithesis-go-toolexec -o app
      rm -r .tools`,
    packages: "redis-server",
    command: "/app/app",
  },
  rust: {
    tool: { command: "cargo", package: "cargo" },
    build: "cargo build --quiet && mv target/debug/app . && rm -r target",
    packages: "redis-server",
    command: "/app/app",
  },
  java: {
    tool: { command: "mvn", package: "maven" },
    build: `mvn --quiet --batch-mode dependency:copy-dependencies -DoutputDirectory=lib
      javac --release 17 -encoding UTF-8 -cp 'lib/*' -d classes App.java Tangled.java
      jar cf lib/app.jar -C classes App.class
      jar cf tangled.jar -C classes Tangled.class && jar cf nested.jar tangled.jar`,
    packages: "nodejs, openjdk-17-jre-headless",
    command: "java -Xshare:auto -XX:TieredStopAtLevel=1 -cp /app/lib/* App",
    catalog: "lib",
  },
};

/** Gives a new system's folder, with the fixture of that name built in its `app`. */
export async function buildFixture(name, { tool, build }, files = {}) {
  await installTools([tool]);
  const folder = makeFolder(files);
  const cwd = join(folder, "app");
  cpSync(join(import.meta.dirname, "../fixtures/sdks", name), cwd, { recursive: true });
  await runTool(["bash", "-ec", build], { cwd });
  return folder;
}
