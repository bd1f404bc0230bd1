# A PostgreSQL primary, a streaming replica, and a client with a test template. Under random power cuts no
# acknowledged commit is lost, unless SYNCHRONOUS_COMMIT=off in your environment lets the primary answer before it syncs.
name: postgres

x-multiverse:
  memory: 1g
  faults: [power_off]

x-image: &image
  x-multiverse:
    debian: [postgresql]
  user: postgres
  environment:
    PATH: /usr/lib/postgresql/15/bin:/usr/bin:/bin
    PGCONNECT_TIMEOUT: 2

x-server: &server
  <<: *image
  healthcheck:
    test: [CMD, pg_isready, --host=localhost]
    start_period: 30s
    start_interval: 500ms
    interval: 5m

services:
  # Both volumes start as the cluster that Debian's package made, so the replica needs no base backup.
  primary:
    <<: *server
    command: postgres --config-file=/config/postgresql.conf --synchronous-commit=${SYNCHRONOUS_COMMIT:-on}
    volumes:
      - ./config:/config:ro
      - primary:/var/lib/postgresql

  replica:
    <<: *server
    command:
      - sh
      - -c
      - >-
        touch /var/lib/postgresql/15/main/standby.signal &&
        exec postgres --config-file=/config/postgresql.conf --primary-conninfo=host=primary
    volumes:
      - ./config:/config:ro
      - replica:/var/lib/postgresql
    depends_on:
      primary: { condition: service_healthy }

  client:
    <<: *image
    command:
      - sh
      - -c
      - >-
        until psql --host=primary --command='CREATE TABLE IF NOT EXISTS commits (batch bigint, number int)'
        --command=CHECKPOINT; do sleep 1; done;
        /dev/multiverse/bin/multiverse-assert setup-complete && exec sleep infinity
    init: true
    volumes:
      - ./test:/opt/antithesis/test/v1/durability:ro
    depends_on:
      replica: { condition: service_healthy }

volumes:
  primary:
  replica:
