site_name: ndsm
strict: true
use_directory_urls: false # So that the pages open from a folder, without a server.
hooks: [docs/site_files.py]
plugins: [search, offline]
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: README.md
  - docs/tutorial.md
  - How to:
      - docs/demo.md
      - docs/own-data.md
      - Compare mechanisms: docs/comparison.md
      - docs/own-mechanism.md
      - Search for exploits: docs/exploits.md
      - Let households learn: docs/learning.md
      - docs/testing.md
      - docs/devices.md
      - Deploy: docs/deployment.md
  - Reference:
      - docs/glossary.md
      - docs/scenarios.md
      - docs/data.md
      - docs/faults.md
      - docs/running.md
      - docs/planning.md
      - docs/dashboard.md
      - docs/monitoring.md
      - docs/api.md
  - The rules:
      - docs/mechanisms.md
      - docs/mechanism.md
      - docs/real-days.md
  - The network:
      - Protocol 1: docs/protocol.md
      - docs/protocol-2.md
      - docs/openadr.md
      - docs/brokers.md
      - docs/security.md
      - docs/recovery.md
  - Findings:
      - docs/paper.md
      - Punishments and lies: docs/punishments.md
      - Q-learners: docs/q-learning.md
      - docs/capacity.md
  - The project:
      - docs/architecture.md
      - CONTRIBUTING.md
      - CHANGELOG.md
