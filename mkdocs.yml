site_name: topoveil
site_description: Hide the topology of a consensus network, attack it, and measure what leaks
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences:
      custom_fences:
        - {name: mermaid, class: mermaid, format: !!python/name:pymdownx.superfences.fence_code_format ""}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [core, node, eavesdropper, coordinator, lab]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            members_order: source
            filters: ["!^_"]
            docstring_options: {warn_missing_types: false}
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - Audit my log: how-to/audit-a-log.md
      - Compare the designs: how-to/compare.md
      - Try my design: how-to/try-a-design.md
      - Watch a run: how-to/live-view.md
      - Run a fault experiment: how-to/fault-experiments.md
      - Deploy on devices: how-to/deploy.md
      - Connect sensors: how-to/sensors.md
      - Run a cluster: how-to/cluster.md
      - Upgrade from 0.1: how-to/upgrade.md
  - Concepts:
      - The problem and the threat model: concepts/method.md
      - Designs that nodes make: concepts/node-designs.md
      - Relay: concepts/relay.md
      - Central designs: concepts/central-designs.md
      - Attacks: concepts/attacks.md
      - The audit: concepts/audit.md
      - Performance: concepts/performance.md
      - Architecture: architecture.md
  - Reference:
      - Command line: reference/command-line.md
      - Python: reference/python.md
      - Input files: reference/files.md
      - Run folder and report: reference/run-folder.md
      - Broker: reference/broker.md
      - Protocol: reference/protocol.md
      - Set-up messages: reference/protocol-balanced.md
