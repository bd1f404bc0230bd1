import type { FaultChoice } from "../../../protocol/faults.ts";
import type { ImageSource } from "../../image/image.ts";
import type { KernelSource } from "../../kit/own-kernel.ts";
import type { Place, Placed } from "../files/place.ts";
import type { Container, Dependency, HealthCheck } from "../system.ts";

/** What the compose files ask for, checked, before any image is looked at. Host paths are absolute. */
export interface Project {
  name: string;
  /** Whether `name` is only that of the folder, in which case it should not affect history. */
  is_named_by_folder: boolean;
  /** The main compose file. */
  file: string;
  /** The folder that the user named, or else that of the file. COMPOSE_FILE may put `file` elsewhere. */
  folder: string;
  /** Every compose file and env file that was read. */
  sources: string[];
  memory: number;
  disk?: number;
  start_date: number;
  /** Whether each /etc/hosts lists the other containers. */
  hosts: boolean;
  /** When unset, a system with a test template gets network faults, and any other gets none. */
  faults?: FaultChoice[];
  latency?: number;
  wait_for_setup?: true;
  kernel?: Placed<KernelSource>;
  aws?: AwsRequest;
  /** Each service comes after the services that it depends on, except that the one for AWS comes last. */
  services: Service[];
}

export interface AwsRequest {
  /** The AWS services to serve, by their names in `x-multiverse.aws`. */
  services: string[];
  /** Each Lambda function, with the service whose containers run it. */
  functions: { name: string; service: string }[];
  place: Place;
}

export interface Service {
  name: string;
  place: Place;
  /** One name for each replica. */
  containers: string[];
  container_name?: string;
  hostname?: string;
  domainname?: string;
  image: ImageRequest;
  entrypoint?: string[];
  command?: string[];
  /** A name without a value removes the image's variable of that name. */
  environment: Map<string, string | undefined>;
  working_dir?: string;
  user?: Placed<string>;
  group_add: Placed<string>[];
  /** A number that is 0 takes the image's value. `test` begins with CMD, CMD-SHELL or NONE, or is empty if unset. */
  healthcheck: Omit<HealthCheck, "argv"> & { test: string[] };
  stop_signal?: number;
  depends_on: ServiceDependency[];
  mounts: MountRequest[];
  volumes_from: { service: string; read_only?: boolean }[];
  network: NetworkRequest;
  links: { service: string; alias: string }[];
  extra_hosts: { name: string; address: string }[];
  dns_search: string[];
  dns_opt: string[];
  /** Whether `ports` or `expose` lists port 53, which the service must then be free to listen on. */
  serves_dns: boolean;
  /** The namespaces that it joins. By default it has its own. */
  pid?: "host" | ServiceReference;
  ipc?: "host" | "none" | ServiceReference;
  post_start: HookRequest[];
  pre_stop: HookRequest[];
  settings: Settings;
}

export interface ServiceReference {
  service: string;
  place: Place;
}

/** What a hook does not set is as in its service. */
export interface HookRequest extends Pick<Service, "environment" | "working_dir" | "user"> {
  argv: string[];
  privileged: boolean;
}

/** The settings that are copied unchanged from a service to each of its containers. */
export type Settings = Pick<
  Container,
  | "restart"
  | "init"
  | "stdin_open"
  | "tty"
  | "privileged"
  | "read_only"
  | "capabilities"
  | "ulimits"
  | "sysctls"
  | "shm_size"
  | "memory_limit"
  | "pids_limit"
  | "cpu_limit"
  | "stop_grace_period"
  | "spared"
>;

export interface ImageRequest {
  source: ImageSource;
  /** The name to store for a built image. Its tag may hold the folder's name, which must not affect history. */
  name?: string;
  place: Place;
}

export interface ServiceDependency extends Omit<Dependency, "container"> {
  service: string;
  place: Place;
}

export type MountRequest = { target: string; read_only: boolean; place: Place } & (
  | {
      type: "volume" /** `name` is unset for an anonymous volume. */;
      name?: string;
      subpath: string;
      copy: boolean;
      /** Set if the volume is a tmpfs, to its mount options. */
      tmpfs?: string[];
    }
  /** `copy` is set for a named volume that is bound to a host folder: if empty, it takes the image's files. */
  | { type: "bind"; path: string; create: boolean; copy?: boolean }
  | { type: "tmpfs"; options: string[] }
  | { type: "image"; image: ImageRequest; subpath: string }
  | { type: "config"; from: { path: string } | { text: string }; uid?: number; gid?: number; mode?: number }
);

export type NetworkRequest =
  { type: "own"; attachments: Attachment[] } | { type: "host" } | { type: "service"; service: string };

export interface Attachment {
  network: NetworkSettings;
  aliases: string[];
  address?: Placed<number>;
  place: Place;
}

/** `first` is the lowest IPv4 address, as a 32-bit number, and `bits` is the prefix length. */
export interface Subnet {
  first: number;
  bits: number;
}

export interface NetworkSettings {
  name: string;
  /** The name that Docker would know it by, if the file gives one. */
  given_name?: string;
  external: boolean;
  subnet?: Placed<Subnet>;
  /** The part of the subnet that addresses are handed out from. */
  range?: Subnet;
  /** Addresses that no container may get: the gateway's, and `aux_addresses`. */
  reserved: number[];
}
