name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  make:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        targets: [lint docs, test, test-versions, test-containers]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: mamba-org/setup-micromamba@v2
        if: matrix.targets == 'test-versions'
      - name: Install the brokers
        run: |
          sudo apt-get update -qq
          sudo apt-get install -y -qq mosquitto mosquitto-clients nats-server debootstrap debian-archive-keyring
      - run: make .venv/ready
      - name: make ${{ matrix.targets }}
        if: matrix.targets != 'test-containers'
        run: make ${{ matrix.targets }}
      - name: make test-containers, as root for debootstrap
        if: matrix.targets == 'test-containers'
        run: sudo --preserve-env=CI make test-containers
