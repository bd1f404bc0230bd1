import fc from "fast-check";
import { expect, test } from "vitest";
import { planNetworks } from "../../server/compose/plan/networks.ts";
import { app, useProjects } from "./support.ts";

const { read } = useProjects();
const plan = (file) => Object.fromEntries(planNetworks(read(file)).connections);
const resolve = ({ hosts }, name) =>
  hosts
    .split("\n")
    .map((line) => line.split(/\s/))
    .find((words) => words.includes(name))?.[0];

test("addresses are distinct, and a name resolves exactly where a network is shared", () => {
  const layouts = fc.array(fc.subarray(["a", "b", "c"], { minLength: 1 }), { minLength: 1, maxLength: 6 });
  const property = fc.property(layouts, (layout) => {
    const services = Object.fromEntries(layout.map((networks, i) => [`s${i}`, { image: "x", networks }]));
    const networks = { a: null, b: { ipam: { config: [{ subnet: "172.18.5.0/24" }] } }, c: null };
    const all = plan(JSON.stringify({ services, networks }));
    const addresses = Object.values(all).flatMap(({ network }) =>
      network.interfaces.map(({ address }) => address),
    );
    expect(new Set(addresses).size).toBe(layout.flat().length);
    for (const [name, { networks: own }] of Object.entries(services)) {
      for (const [peer, { network }] of Object.entries(all)) {
        const shared = network.interfaces.find((link) => own.includes(link.network));
        expect(resolve(all[name], peer)).toBe(shared?.address.split("/")[0]);
      }
    }
  });
  fc.assert(property, { seed: 3 });
});

test("automatic addresses keep to the range and avoid static and reserved ones", () => {
  const { a, b } = plan(`services:
  a: {image: x}
  b: {image: x, networks: {default: {ipv4_address: 10.1.0.128}}}
networks: {default: {ipam: {config: [{subnet: 10.1.0.0/24, ip_range: 10.1.0.128/25, gateway: 10.1.0.129}]}}}`);
  expect([a, b].map(({ network }) => network.interfaces[0].address)).toEqual([
    "10.1.0.130/24",
    "10.1.0.128/24",
  ]);
});

test("each network mode gives its own kind of namespace", () => {
  const all = plan(`services:
  side: {image: x, network_mode: "service:main"}
  main: {image: x, hostname: m, domainname: test, links: ["h1:first"]}
  off: {image: x, network_mode: none}
  h1: {image: x, network_mode: host}
  h2: {image: x, network_mode: host}`);
  expect(all).toMatchObject({
    side: { network: { shared_with: "main" } },
    off: { network: { interfaces: [] } },
    h2: { network: { shared_with: "h1" } },
  });
  expect([resolve(all.side, "m.test"), resolve(all.h2, "h1"), resolve(all.off, "main")]).toEqual([
    "172.18.0.2",
    "127.0.0.1",
    undefined,
  ]);
});

test("the project's name is in DNS names only if it is given, or if the system uses it", () => {
  function listNames(file, name) {
    const project = read(file);
    return planNetworks({ ...project, name: name ?? project.name }).networks[0].records[0].names;
  }
  expect(listNames(app(), "shop")).toEqual(listNames(app(), "copy"));
  for (const names of [
    listNames(`name: shop\n${app()}`),
    listNames(app("command: ping shop-app-1"), "shop"),
  ]) {
    expect(names.slice(0, 4)).toEqual(["shop-app-1.shop_default", "shop-app-1", "app", "app.shop_default"]);
  }
});

const subnet = (text) => `networks: {default: {ipam: {config: [{subnet: ${text}}]}}}`;
const fixed = "networks: {default: {ipv4_address: 10.1.0.5}}";

test.each([
  [app(fixed), /compose.yaml:4: .*needs a subnet/],
  [app(fixed) + subnet("10.2.0.0/24"), /compose.yaml:4: .*not a host address in 10.2.0.0\/24/],
  [app(fixed, "scale: 2") + subnet("10.1.0.0/24"), /compose.yaml:4: .*already taken by app-1/],
  [app("scale: 2") + subnet("10.1.0.0/30"), /compose.yaml:5: .*no address left for app-2/],
])("address mistake %# names its place", (file, message) => expect(() => plan(file)).toThrow(message));
