// Reads `x-multiverse.aws`, and adds the service that stands in for AWS. compose/aws/ plans the rest.
import { FAULT_DEFINITIONS } from "../../../protocol/faults.ts";
import { fail, type Notify, type Place, quote } from "../files/place.ts";
import { suggest } from "../files/suggest.ts";
import { failExpecting, find, readBoolean, readList, readText, type Tree } from "../files/tree.ts";
import type { Attachment, AwsRequest, Service } from "./project.ts";
import { readService } from "./read-service.ts";
import type { Scope } from "./scope.ts";

/** The name of the service that we add, and of its one container. */
export const AWS_CONTAINER = "aws";
/** Where that container has the files of guest/aws. */
export const AWS_FOLDER = "/opt/aws";
/** Its program makes this file once it listens. */
export const READY_FILE = "/tmp/ready";
const HEALTHCHECK: Service["healthcheck"] = {
  test: ["CMD", "/dev/multiverse/bin/busybox", "test", "-e", READY_FILE],
  start_period: 300,
  start_interval: 0.25,
  // Only the start matters, so later checks are a day apart.
  interval: 86_400,
  timeout: 30,
  retries: 1,
};
const AWS_SERVICES = ["cloudwatch", "dynamodb", "ec2", "iam", "lambda", "s3", "sqs", "ssm", "sts"];

function readServiceName(tree: Tree): string {
  const name = readText(tree).toLowerCase();
  if (AWS_SERVICES.includes(name)) return name;
  const remedy = name === "logs" ? 'It comes with "cloudwatch".' : suggest(name, AWS_SERVICES);
  return fail(tree.place, `${quote(readText(tree))} is not one of the AWS services on offer. ${remedy}`);
}

/** Gives the services in a fixed order. STS comes with any other, since clients ask it who they are. */
function readServiceNames(tree: Tree): string[] {
  if (Array.isArray(tree.value)) {
    const named = readList(tree).map(readServiceName);
    return AWS_SERVICES.filter((name) => named.includes(name) || (name === "sts" && named.length > 0));
  }
  if (typeof tree.value !== "string" || !/^(true|false|yes|no|on|off)$/i.test(tree.value))
    failExpecting(tree, "a list such as [s3, sqs], true or false");
  return readBoolean(tree) ? AWS_SERVICES : [];
}

function readFunctions(declared: Map<string, Tree>, offered: string[]): AwsRequest["functions"] {
  const functions: AwsRequest["functions"] = [];
  for (const [service, settings] of declared) {
    const tree = find(settings, "x-multiverse", "lambda");
    if (!tree) continue;
    const name = readText(tree);
    if (!/^[\w-]{1,64}$/.test(name))
      failExpecting(tree, "the name of a function, with at most 64 letters, digits, - and _");
    if (!offered.includes("lambda"))
      fail(tree.place, 'Nothing would call this function. Add "lambda" to the top-level x-multiverse.aws.');
    const rival = functions.find((other) => other.name === name);
    if (rival)
      fail(
        tree.place,
        `The service ${rival.service} already serves ${name}. For more containers, use replicas.`,
      );
    functions.push({ name, service });
  }
  return functions.sort((a, b) => (a.name < b.name ? -1 : 1));
}

export function readAws(root: Tree, declared: Map<string, Tree>): AwsRequest | undefined {
  const tree = find(root, "x-multiverse", "aws");
  const services = tree ? readServiceNames(tree) : [];
  const functions = readFunctions(declared, services);
  return tree && services.length > 0 ? { services, functions, place: tree.place } : undefined;
}

function joinEveryNetwork(services: Service[], place: Place): Attachment[] {
  const networks = services
    .flatMap(({ network, containers }) =>
      network.type === "own" && containers[0] ? network.attachments : [],
    )
    .map(({ network }) => [network.name, network] as const);
  return [...new Map(networks).values()].map((network) => ({ network, aliases: [], place }));
}

function warnIfCutOff({ network, serves_dns, place }: Service, notify: Notify): void {
  if (network.type === "host")
    notify(place, "This service cannot reach AWS, since it is on no network. Remove its network_mode.");
  else if (serves_dns)
    notify(place, `This service has no DNS from us, so it reaches AWS only at http://${AWS_CONTAINER}.`);
}

/** Ours comes last, so that the others keep their addresses. They start once it is healthy. */
export function addAwsService(services: Service[], { place }: AwsRequest, scope: Scope): Service[] {
  for (const service of services) {
    if ([service.name, ...service.containers].includes(AWS_CONTAINER))
      fail(service.place, `x-multiverse.aws adds a container named "${AWS_CONTAINER}". Rename this one.`);
    warnIfCutOff(service, scope.notify);
  }
  const tree: Tree = { value: new Map([["image", { value: AWS_CONTAINER, place }]]), place };
  const plain = readService(AWS_CONTAINER, tree, scope);
  // AWS does not lose its data, so random faults strike only the way to it.
  const spared = FAULT_DEFINITIONS.filter(({ type }) => type !== "network").map(({ name }) => name);
  const ours: Service = {
    ...plain,
    containers: [AWS_CONTAINER],
    image: { source: { type: "moto" }, place },
    command: ["python3", "-B", `${AWS_FOLDER}/main.py`],
    healthcheck: HEALTHCHECK,
    network: { type: "own", attachments: joinEveryNetwork(services, place) },
    settings: { ...plain.settings, spared },
  };
  const wait = { service: AWS_CONTAINER, condition: "service_healthy", required: true, place } as const;
  return [...services.map((service) => ({ ...service, depends_on: [...service.depends_on, wait] })), ours];
}
