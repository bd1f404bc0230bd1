# A small C service that meters a customer's API calls, and bills them. It crashes after some seconds, in code that
# has no bug. notebooks/crash.js goes back to the write that is to blame.
name: meter

x-multiverse:
  memory: 512m
  faults: [] # The bug needs none.

x-base: &base
  x-multiverse:
    debian: [gcc, libc6-dev]
  volumes:
    - ./app:/app:ro
    - programs:/opt/meter

services:
  # With Docker, a `build:` would do this. Compiling in the guest lets the example run without one.
  compile:
    <<: *base
    command: gcc -g -pthread -o /opt/meter/meter /app/meter.c

  meter:
    <<: *base
    command: /opt/meter/meter
    depends_on:
      compile: { condition: service_completed_successfully }

  client:
    <<: *base
    command: bash /app/client.sh
    depends_on: [meter]

volumes:
  programs:
