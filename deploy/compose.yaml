# The service, with workers on the same Docker host. docs/workers.md says how to run it.
name: multiverse

x-program: &program
  image: ${MULTIVERSE_IMAGE:-multiverse-notebook}
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-queue: &queue
  MULTIVERSE_QUEUE: redis://:${QUEUE_PASSWORD:?Set it to a secret of letters and digits}@queue:6379

services:
  service:
    <<: *program
    command: [service, --port, "7430"]
    depends_on: [queue, engine]
    environment:
      <<: *queue
      MULTIVERSE_API_KEY: ${MULTIVERSE_API_KEY:?Set it to a secret of 16 or more characters}
      DOCKER_HOST: unix:///run/engine/docker.sock
    # Only this host can connect. Others need a proxy with TLS.
    ports: ["127.0.0.1:7430:7430"]
    volumes: ["data:/data", "cache:/cache", "socket:/run/engine"]
    networks: [default, queue]
    stop_grace_period: 1m

  worker:
    <<: *program
    command: [worker, --jobs, "${WORKER_JOBS:-1}"]
    depends_on: [queue]
    environment: *queue
    networks: [queue]
    deploy: { replicas: "${WORKERS:-2}" }

  # Nothing in the queue needs to be saved.
  queue:
    image: valkey/valkey:9
    restart: unless-stopped
    command: [valkey-server, --save, "", --requirepass, "${QUEUE_PASSWORD}"]
    networks: [queue]

  # The service pulls images through an engine of its own, so that a launch cannot name those of the host.
  engine:
    image: docker:28-dind
    restart: unless-stopped
    privileged: true
    command: [dockerd, "--host=unix:///run/engine/docker.sock", --group=1000, --bridge=none, --iptables=false]
    volumes: ["images:/var/lib/docker", "socket:/run/engine"]

networks:
  # Workers need nothing but the queue.
  queue: { internal: true }

volumes:
  data:
  cache:
  images:
  socket:
