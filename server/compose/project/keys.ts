/**
 * Every key of the Compose specification. A key's value is `true` if we act on it, text if it has no effect here
 * (the text says why), or a mapping of the keys inside it, where `*` stands for any name or list item.
 */
export type Keys = { [key: string]: Keys | true | string };

function used(names: string): Keys {
  return Object.fromEntries(names.split(" ").map((name) => [name, true]));
}

function ignored(reason: string, names: string): Keys {
  return Object.fromEntries(names.split(" ").map((name) => [name, reason]));
}

export const SPARING_LABEL = "com.antithesis.exclude_from_faults";

const noLabels = `the only label that is read is a service's ${SPARING_LABEL}`;
const noSwarm = "there is one machine and no orchestrator";
const noDevices = "the guest has none of the host's devices";
const noIpv6 = "networks are IPv4 only";
const oneDriver = "every network is a plain bridge";
const oneCpu = "there is one virtual CPU; `cpus` limits a container's share";
const noModels = "nothing outside the guest can be reached";

const build: Keys = {
  ...used("context dockerfile dockerfile_inline args target network labels"),
  ...ignored(
    "it is not passed to the builder; if the image needs it, build with Docker and name the image instead",
    "entitlements ssh cache_from cache_to no_cache no_cache_filter additional_contexts provenance sbom pull shm_size extra_hosts isolation privileged secrets tags ulimits platforms",
  ),
};

const deploy: Keys = {
  ...used("replicas"),
  resources: { limits: used("cpus memory pids"), reservations: noSwarm },
  restart_policy: {
    ...used("condition max_attempts"),
    ...ignored("restarts back off as Docker's do", "delay window"),
  },
  labels: noLabels,
  ...ignored(noSwarm, "mode endpoint_mode rollback_config update_config placement"),
};

const mount: Keys = {
  ...used("type source target read_only"),
  consistency: "host files are copied once, at boot",
  bind: {
    create_host_path: true,
    ...ignored("host files are copied once, at boot", "propagation recursive selinux"),
  },
  volume: { ...used("nocopy subpath"), labels: noLabels },
  tmpfs: used("size mode"),
  image: used("subpath"),
};

const attachment: Keys = {
  ...used("aliases ipv4_address priority"),
  ipv6_address: noIpv6,
  gw_priority: "there is no gateway",
  ...ignored(oneDriver, "interface_name link_local_ips mac_address driver_opts"),
};

const configOrSecret: Keys = used("source target uid gid mode");

const hook: Keys = used("command user privileged working_dir environment");

export const serviceKeys: Keys = {
  ...used(
    "image pull_policy platform profiles container_name hostname domainname scale command entrypoint environment",
  ),
  ...used("working_dir user group_add init restart tmpfs volumes_from read_only"),
  ...used("network_mode links extra_hosts cap_add cap_drop privileged sysctls ulimits"),
  ...used(
    "shm_size mem_limit pids_limit cpus cpu_quota cpu_period stdin_open tty pid ipc dns_opt dns_search",
  ),
  "x-multiverse": used("debian archive faults lambda"),
  build,
  deploy,
  extends: used("service file"),
  env_file: { "*": used("path required format") },
  depends_on: {
    "*": { ...used("condition required"), restart: "it applies only to Compose's own commands" },
  },
  healthcheck: used("test disable interval timeout retries start_period start_interval"),
  volumes: { "*": mount },
  configs: { "*": configOrSecret },
  secrets: { "*": configOrSecret },
  networks: { "*": attachment },
  ports:
    'containers reach each other on their own ports, and you reach them with `http` or "Open in browser"',
  expose: "containers on one network reach all of each other's ports",
  dns: "the only name server is at 127.0.0.11, and it knows only this project's containers",
  ...ignored(noModels, "external_links models provider use_api_socket"),
  ...ignored(noLabels, "labels label_file annotations"),
  ...ignored("all output becomes events", "logging attach"),
  ...ignored(noDevices, "devices device_cgroup_rules gpus blkio_config storage_opt"),
  ...ignored(oneCpu, "cpu_count cpu_percent cpu_shares cpu_rt_period cpu_rt_runtime cpuset"),
  ...ignored(
    "there is no swap, and `mem_limit` is the only memory setting",
    "mem_reservation mem_swappiness memswap_limit oom_kill_disable oom_score_adj",
  ),
  ...ignored(
    "each container has its own host name and cgroup, and there are no user namespaces",
    "uts cgroup cgroup_parent userns_mode",
  ),
  ...ignored(
    "there is one runtime, with no seccomp, AppArmor or SELinux",
    "security_opt runtime isolation credential_spec",
  ),
  post_start: { "*": hook },
  pre_stop: { "*": hook },
  pre_start: "this hook is not run; use a service with depends_on",
  ...used("stop_signal stop_grace_period"),
  mac_address: oneDriver,
  develop: "host files are copied once, at boot",
  pull_refresh_after: "an image is pulled only if it is missing, or with `pull_policy: always`",
};

const declaration: Keys = {
  ...used("name file environment external"),
  labels: noLabels,
  ...ignored(noSwarm, "driver driver_opts template_driver"),
};

export const projectKeys: Keys = {
  ...used("name services"),
  "x-multiverse": used("memory disk start_date faults latency wait_for_setup hosts kernel aws"),
  version: "it is obsolete",
  include: { "*": used("path env_file project_directory") },
  models: noModels,
  networks: {
    "*": {
      ...used("name driver external internal"),
      ipam: {
        config: { "*": used("subnet ip_range gateway aux_addresses") },
        ...ignored(oneDriver, "driver options"),
      },
      ...ignored(oneDriver, "driver_opts attachable"),
      ...ignored(noIpv6, "enable_ipv4 enable_ipv6"),
      labels: noLabels,
    },
  },
  volumes: { "*": { ...used("name driver driver_opts external"), labels: noLabels } },
  configs: { "*": { ...declaration, content: true } },
  secrets: { "*": declaration },
};
