# 8 nodes, a broker, an eavesdropper and a recorder. Written by `topoveil deploy`.
#
#   docker compose up                          runs, attacks and scores, and leaves a folder in runs/
#   TOPOVEIL_DESIGN=beacon TOPOVEIL_OBSERVE=all docker compose up
#   TOPOVEIL_DESIGN=sparse docker compose --profile coordinator up
#   TOPOVEIL_ROUND_SECONDS=0.2 TOPOVEIL_LINGER=600 docker compose up     slow enough for the live view
#   docker compose down -v                     forgets the seed and the passwords, and so the design
#
# If no image can be pulled, first build the images on the host:
#   make offline-images                        (outside a checkout: topoveil deploy --build-offline)

x-build: &build
  context: .
  args:
    BASE: ${TOPOVEIL_BASE:-python:3.11.13-slim-bookworm}
    BUILDER: ${TOPOVEIL_BUILDER:-}

# A party mounts only its own volume. `entrypoint` starts it once set-up has written its file there.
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
  command: python3 -m entrypoint python3 -m topoveil_node /data/config.json --health-file /tmp/healthy

x-broker: &broker
  <<: *party
  image: topoveil-broker:0.2.0
  ulimits: {nofile: {soft: 4096, hard: 4096}}
  healthcheck: {test: [CMD, grep, -qs, "00000000:075B", /proc/net/tcp, /proc/net/tcp6], interval: 5s, retries: 12, start_period: 1h}

services:
  broker:
    <<: *broker
    build: {<<: *build, target: broker}
    command: python3 -m entrypoint mosquitto -c /data/mosquitto.conf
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
      python3 -m entrypoint --restart python3 -m topoveil_lab.deploy.recorder /data/config.json
      --heard /heard/run --health-file /tmp/healthy
    volumes: ["recorder:/data", "recorded:/data/runs", "heard:/heard"]

  eavesdropper:
    <<: *party
    image: topoveil-lab:0.2.0
    command: >-
      python3 -m entrypoint --until /heard/run/enough python3 -m topoveil_eavesdropper /data/config.json
      --out /heard/run --health-file /heard/run/listening --picture-every 1
    healthcheck: {test: [CMD, test, -e, "/heard/run/listening"], interval: 5s, retries: 12, start_period: 1h}
    volumes: ["eavesdropper:/data", "heard:/heard"]

  # The live view, at the address in its log. It reads only the recording, and shares no network with a party.
  live:
    <<: *party
    image: topoveil-lab:0.2.0
    command: >-
      python3 -m entrypoint python3 -m topoveil_lab watch /recorded --wait --heard /heard
      --host 0.0.0.0 --port ${TOPOVEIL_LIVE_PORT:-8765}
    environment:
      TOPOVEIL_LIVE_TOKEN: ${TOPOVEIL_LIVE_TOKEN:-}
    healthcheck: {test: [CMD, test, -e, /data/go], interval: 5s, start_period: 1h}
    networks: [live]
    ports: ["127.0.0.1:${TOPOVEIL_LIVE_PORT:-8765}:${TOPOVEIL_LIVE_PORT:-8765}"]
    volumes: ["live:/data", "recorded:/recorded:ro", "heard:/heard:ro"]

  # For the central designs, such as sparse.
  coordinator:
    <<: *party
    image: topoveil-lab:0.2.0
    profiles: [coordinator]
    command: >-
      python3 -m entrypoint python3 -m topoveil_coordinator /data/config.json --health-file /tmp/healthy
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
      TOPOVEIL_ON_LOSS: ${TOPOVEIL_ON_LOSS:-}
      TOPOVEIL_PACE: ${TOPOVEIL_PACE:-0.5}
      TOPOVEIL_COMPONENTS: ${TOPOVEIL_COMPONENTS:-}
      TOPOVEIL_ROUND_SECONDS: ${TOPOVEIL_ROUND_SECONDS:-0.0}
      TOPOVEIL_LINGER: ${TOPOVEIL_LINGER:-} # seconds for which the live view stays after the run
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
      - live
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
      - live:/parties/live
      - recorded:/parties/recorder/runs

networks:
  default:
    internal: true # no way in or out
  live:
    driver_opts: {com.docker.network.bridge.enable_ip_masquerade: "false"} # only the way in

volumes:
  setup:
  heard:
  recorded:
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
  live:
