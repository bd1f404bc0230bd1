# A three-node etcd cluster, and a client with a test template. Under network faults it stays consistent,
# unless STALE_READS=true in your environment makes the client read from whichever node it asks.
name: etcd

x-multiverse:
  memory: 1g
  faults: [network]

x-node: &node
  x-multiverse:
    debian: [etcd-server, etcd-client]
  # With an init, etcd is not pid 1, so `pkill -9 etcd` works from inside the container.
  init: true
  command:
    - sh
    - -c
    - >-
      exec etcd --name $$HOSTNAME --data-dir /data --logger zap
      --listen-peer-urls http://0.0.0.0:2380 --initial-advertise-peer-urls http://$$HOSTNAME:2380
      --listen-client-urls http://0.0.0.0:2379 --advertise-client-urls http://$$HOSTNAME:2379
      --initial-cluster etcd-1=http://etcd-1:2380,etcd-2=http://etcd-2:2380,etcd-3=http://etcd-3:2380
  healthcheck:
    test: [CMD, etcdctl, endpoint, health]
    start_period: 30s
    start_interval: 1s
    interval: 5m

services:
  etcd-1: *node
  etcd-2: *node
  etcd-3: *node

  client:
    x-multiverse:
      debian: [etcd-server, etcd-client]
    environment:
      ETCDCTL_ENDPOINTS: etcd-1:2379,etcd-2:2379,etcd-3:2379
      STALE_READS: ${STALE_READS:-false}
    command: sh -c '/dev/multiverse/bin/multiverse-assert setup-complete && exec sleep infinity'
    volumes:
      - ./test:/opt/antithesis/test/v1/traffic
    depends_on:
      etcd-1: { condition: service_healthy }
      etcd-2: { condition: service_healthy }
      etcd-3: { condition: service_healthy }
