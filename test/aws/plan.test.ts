import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { rootCertificates } from "node:tls";
import { expect, test } from "vitest";
import { findCertificates, writeJavaStore } from "../../server/compose/aws/java-store.ts";
import { planTrust } from "../../server/compose/aws/trust.ts";
import { findDefaults } from "../../server/compose/aws/variables.ts";
import { planNetworks } from "../../server/compose/plan/networks.ts";
import { packageFolder } from "../../server/host/folders.ts";
import { app, useProjects } from "../compose/support.ts";

const { read } = useProjects();
const AUTHORITY = readFileSync(join(packageFolder, "guest/aws/authority.pem"));
const [PUBLIC, PRIVATE, OWN] = rootCertificates;
const toDer = (pem) => new X509Certificate(pem).raw;
const withAws = (value, ...lines) => `${app(...lines)}x-multiverse:\n  aws: ${value}\n`;

/** A container's files, from their contents by path. */
function fakeFiles(contents) {
  return {
    read: (path) => (path in contents ? Buffer.from(contents[path]) : undefined),
    find: (path) => (path in contents ? { type: "file" } : undefined),
    list: (folder) =>
      Object.keys(contents).flatMap((path) =>
        path.startsWith(`${folder}/`) ? path.slice(folder.length + 1) : [],
      ),
    resolve: (path) => path,
  };
}

test("a system that does not ask for AWS gets nothing of it", () => {
  for (const text of [app(), withAws("false"), withAws("[]")]) {
    const project = read(text);
    expect([project.aws, project.services.length, project.app.depends_on]).toEqual([undefined, 1, []]);
  }
});

test("AWS joins every network, moves no address, and is spared from all but network faults", () => {
  const text = `${app("networks: [front]")}  db: {image: db}\nnetworks: {front: {}}\n`;
  const [plain, project] = [read(text), read(`${text}x-multiverse: {aws: [SQS, s3, s3]}`)];
  const [before, after] = [plain, project].map((one) => planNetworks(one).connections);
  for (const name of ["app", "db"]) expect(after.get(name).network).toEqual(before.get(name).network);
  expect(after.get("aws").network.interfaces.map(({ network }) => network)).toEqual(["front", "default"]);
  expect(project.app.depends_on).toMatchObject([{ service: "aws", condition: "service_healthy" }]);
  const { spared } = project.services.at(-1).settings;
  expect([spared.includes("kill"), spared.includes("partition")]).toEqual([true, false]);
});

test.each([
  [withAws("[s3, sns]"), /^compose\.yaml:5: .*"sns" is not one of the AWS services on offer\. /],
  [withAws("[kinesis]"), /Use one of: cloudwatch, dynamodb, ec2, iam, lambda, s3, sqs, ssm, sts\./],
  [withAws("[dynamo]"), /Did you mean "dynamodb"\?/],
  [withAws("[logs]"), /It comes with "cloudwatch"/],
  [withAws("s3"), /Expected a list such as \[s3, sqs\], true or false/],
  [withAws("[s3]", "x-multiverse: {lambda: resize}"), /Add "lambda" to the top-level x-multiverse\.aws/],
  [withAws("true", "x-multiverse: {lambda: a/b}"), /Expected the name of a function/],
  [withAws("true", "container_name: aws"), /adds a container named "aws"\. Rename this one/],
  [
    withAws("true", "x-multiverse: {lambda: f}").replace(
      "\nx-",
      "\n  b: {image: b, x-multiverse: {lambda: f}}\nx-",
    ),
    /The service app already serves f/,
  ],
])("a mistake is refused with its remedy: %#", (text, message) => {
  expect(() => read(text)).toThrow(message);
});

test("a service that cannot find AWS gets a notice", () => {
  expect(read(withAws("true", "network_mode: host")).notices.join()).toContain("cannot reach AWS");
  expect(read(withAws("true", "expose: [53]")).notices.join()).toContain("only at http://aws");
});

test("credentials and a region are set only where the service has none", () => {
  const find = (env, files = {}) => findDefaults({ HOME: "/root", ...env }, fakeFiles(files));
  expect(find({ AWS_ACCESS_KEY_ID: "", AWS_REGION: "" })).toMatchObject({
    AWS_ACCESS_KEY_ID: expect.stringMatching(/^AKIA\w{16}$/),
    AWS_REGION: "us-east-1",
    AWS_DEFAULT_REGION: "us-east-1",
  });
  expect(find({ AWS_ACCESS_KEY_ID: "mine", AWS_DEFAULT_REGION: "eu-west-1" })).toEqual({
    AWS_REGION: "eu-west-1",
    AWS_DEFAULT_REGION: "eu-west-1",
  });
  const profile = { "/keys": "[default]\naws_access_key_id = a", "/root/.aws/config": "[default]\nregion=b" };
  expect(find({ AWS_SHARED_CREDENTIALS_FILE: "/keys" }, profile)).toEqual({});
});

test("clients go on trusting what they did, and no key is copied", () => {
  const key = "-----BEGIN PRIVATE KEY-----\nc2VjcmV0\n-----END PRIVATE KEY-----";
  const files = fakeFiles({
    "/etc/ssl/certs/ca-certificates.crt": `${PUBLIC}\n${PRIVATE}`,
    "/usr/local/share/ca-certificates/firm.crt": PRIVATE,
    "/app/own.pem": `${key}\n${OWN}`,
    "/jdk/lib/security/cacerts": writeJavaStore([PUBLIC, PRIVATE].map(toDer)),
  });
  const env = { NODE_EXTRA_CA_CERTS: "own.pem", AWS_CA_BUNDLE: "/made/later.pem" };
  const notices = [];
  const stores = ["/jdk/lib/security/cacerts", "/etc/cacerts", "/hidden/lib/security/cacerts"];
  const trust = planTrust(
    { env, working_dir: "/app", mounts: [{ target: "/hidden" }] },
    files,
    stores,
    AUTHORITY,
    (text) => notices.push(text),
  );

  const ours = new X509Certificate(AUTHORITY).toString();
  const bundles = Object.entries(trust.env).map(([name, path]) => [name, `${trust.files.get(path)}`]);
  expect(Object.fromEntries(bundles)).toEqual({
    SSL_CERT_FILE: `${ours}${PUBLIC}\n${PRIVATE}\n`,
    REQUESTS_CA_BUNDLE: `${ours}${PRIVATE}\n`,
    NODE_EXTRA_CA_CERTS: `${ours}${OWN}\n`,
  });
  expect(notices).toEqual([
    expect.stringMatching(/^AWS_CA_BUNDLE names \/made\/later\.pem, which is no file/),
  ]);
  expect(trust.files.size).toBe(4);
  expect(findCertificates(trust.files.get("/jdk/lib/security/jssecacerts"))).toEqual(
    [ours, PUBLIC, PRIVATE].map(toDer),
  );
});
