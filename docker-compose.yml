# 8 nodes, a broker, an eavesdropper and a recorder. Written by `topoveil deploy`.
#
#   docker compose up                          runs, attacks and scores, and leaves a folder in runs/
#   TOPOVEIL_DESIGN=beacon TOPOVEIL_OBSERVE=all docker compose up
#   TOPOVEIL_DESIGN=sparse docker compose --profile coordinator up
#   docker compose down -v                     forgets the seed and the passwords, and so the design
#
# If no image can be pulled, first build the images on the host:
#   make offline-images                        (outside a checkout: topoveil deploy --build-offline)

x-build: &build
  context: .
  args:
    BASE: ${TOPOVEIL_BASE:-python:3.11.13-slim-bookworm}
    BUILDER: ${TOPOVEIL_BUILDER:-}

# A party mounts only its own volume. `attendant` starts it once set-up has written its file there.
x-party: &party
  user: "10001:10001"
  pull_policy: never
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  healthcheck: {test: [CMD, test, -e, "/tmp/healthy"], interval: 5s, retries: 12, start_period: 1h}

x-node: &node
  <<: *party
  image: topoveil-node:0.2.0
  command: python3 -m attendant python3 -m topoveil_node /data/config.json --health-file /tmp/healthy

services:
  broker:
    <<: *party
    image: topoveil-broker:0.2.0
    build: {<<: *build, target: broker}
    command: python3 -m attendant mosquitto -c /data/mosquitto.conf
    healthcheck: {test: [CMD, grep, -q, "00000000:075B", /proc/net/tcp], interval: 5s, retries: 12, start_period: 1h}
    volumes: ["broker:/data"]

  node-1:
    <<: *node
    build: {<<: *build, target: node}
    volumes: ["node-1:/data"]
  node-2:
    <<: *node
    volumes: ["node-2:/data"]
  node-3:
    <<: *node
    volumes: ["node-3:/data"]
  node-4:
    <<: *node
    volumes: ["node-4:/data"]
  node-5:
    <<: *node
    volumes: ["node-5:/data"]
  node-6:
    <<: *node
    volumes: ["node-6:/data"]
  node-7:
    <<: *node
    volumes: ["node-7:/data"]
  node-8:
    <<: *node
    volumes: ["node-8:/data"]

  recorder:
    <<: *party
    image: topoveil-lab:0.2.0
    build: {<<: *build, target: lab}
    working_dir: /data
    command: >-
      python3 -m attendant python3 -m topoveil_lab.deploy.recorder /data/config.json
      --heard /heard/run --health-file /tmp/healthy
    volumes: ["recorder:/data", "heard:/heard"]

  eavesdropper:
    <<: *party
    image: topoveil-lab:0.2.0
    command: >-
      python3 -m attendant --until /heard/run/enough python3 -m topoveil_eavesdropper /data/config.json
      --out /heard/run --health-file /heard/run/listening
    healthcheck: {test: [CMD, test, -e, "/heard/run/listening"], interval: 5s, retries: 12, start_period: 1h}
    volumes: ["eavesdropper:/data", "heard:/heard"]

  # For the central designs: kernel, unobservable, rank-deficient, sparse.
  coordinator:
    <<: *party
    image: topoveil-lab:0.2.0
    profiles: [coordinator]
    command: >-
      python3 -m attendant python3 -m topoveil_coordinator /data/config.json --health-file /tmp/healthy
    volumes: ["coordinator:/data"]

  # Plans the run, writes each party's file, and at the end hands you the run folder. Only root can give
  # files away, so this one service is root; it has no network. All others leave when it does.
  setup:
    <<: *party
    image: topoveil-lab:0.2.0
    user: "0:0"
    cap_add: [CHOWN, DAC_OVERRIDE]
    network_mode: none
    stop_grace_period: 1m
    command: python3 -m topoveil_lab.deploy.compose_setup --format 1
    environment: # each is the flag of that name of `topoveil run`
      TOPOVEIL_DESIGN: ${TOPOVEIL_DESIGN:-balanced}
      TOPOVEIL_BUDGET: ${TOPOVEIL_BUDGET:-1.0}
      TOPOVEIL_MAX_SLOWDOWN: ${TOPOVEIL_MAX_SLOWDOWN:-4.0}
      TOPOVEIL_EPOCHS: ${TOPOVEIL_EPOCHS:-}
      TOPOVEIL_ROUNDS: ${TOPOVEIL_ROUNDS:-}
      TOPOVEIL_OBSERVE: ${TOPOVEIL_OBSERVE:-}
      TOPOVEIL_SEED: ${TOPOVEIL_SEED:-}
      TOPOVEIL_TIMEOUT: ${TOPOVEIL_TIMEOUT:-30.0}
      TOPOVEIL_ON_LOSS: ${TOPOVEIL_ON_LOSS:-stop}
    depends_on:
      - broker
      - node-1
      - node-2
      - node-3
      - node-4
      - node-5
      - node-6
      - node-7
      - node-8
      - recorder
      - eavesdropper
    volumes:
      - .:/project:ro
      - ./runs:/runs
      - setup:/data
      - heard:/heard
      - broker:/parties/broker
      - node-1:/parties/node-1
      - node-2:/parties/node-2
      - node-3:/parties/node-3
      - node-4:/parties/node-4
      - node-5:/parties/node-5
      - node-6:/parties/node-6
      - node-7:/parties/node-7
      - node-8:/parties/node-8
      - recorder:/parties/recorder
      - coordinator:/parties/coordinator
      - eavesdropper:/parties/eavesdropper

networks:
  default:
    internal: true # no way in or out

volumes:
  setup:
  heard:
  broker:
  node-1:
  node-2:
  node-3:
  node-4:
  node-5:
  node-6:
  node-7:
  node-8:
  recorder:
  coordinator:
  eavesdropper:
