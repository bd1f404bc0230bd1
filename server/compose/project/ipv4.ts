import { isIPv4 } from "node:net";
import { failExpecting, readText, type Tree } from "../files/tree.ts";
import type { Subnet } from "./project.ts";

export function parseAddress(text: string): number {
  return text.split(".").reduce((sum, part) => sum * 256 + Number(part), 0);
}

export function formatAddress(address: number): string {
  return [24, 16, 8, 0].map((shift) => (address >>> shift) & 255).join(".");
}

export function formatSubnet({ first, bits }: Subnet): string {
  return `${formatAddress(first)}/${bits}`;
}

export function subnetAround(address: number, bits: number): Subnet {
  return { first: address - (address % 2 ** (32 - bits)), bits };
}

export function lastAddress({ first, bits }: Subnet): number {
  return first + 2 ** (32 - bits) - 1;
}

export function overlaps(a: Subnet, b: Subnet): boolean {
  return a.first <= lastAddress(b) && b.first <= lastAddress(a);
}

export function readAddress(tree: Tree): number {
  const text = readText(tree);
  return isIPv4(text) ? parseAddress(text) : failExpecting(tree, "an IPv4 address such as 172.28.0.10");
}

export function readSubnet(tree: Tree): Subnet {
  const [, address = "", bits] = /^(.*)\/([1-9]|[12]\d|3[0-2])$/.exec(readText(tree)) ?? [];
  if (!isIPv4(address)) failExpecting(tree, "a subnet such as 172.28.0.0/16");
  return subnetAround(parseAddress(address), Number(bits));
}
