# Zensical reads this file. `make docs` first gathers the pages, with docs/site.py.
site_name: ReliefZoo
docs_dir: build/docs
site_dir: build/site

theme:
  variant: classic
  font: false  # they would come from another host
  palette: { primary: teal }
  features: [navigation.sections, navigation.footer, search.highlight, content.code.copy]

markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.escapeall
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/types]
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]

nav:
  - Overview: index.md
  - Tutorials:
      - tutorials/own-policy.md
      - tutorials/benchmark.md
      - tutorials/own-network.md
      - tutorials/planner.md
      - tutorials/wrappers.md
      - tutorials/follow-up.md
      - tutorials/own-problem.md
      - tutorials/real-place.md
      - tutorials/offline.md
  - Manual:
      - environments.md
      - observations.md
      - evaluation.md
      - policies.md
      - planning.md
      - own-work.md
      - training.md
      - trainers.md
      - benchmark.md
      - importing.md
      - reproducing.md
  - Problems: [dispatch.md, tasking.md, relay.md, recovery.md, operation.md]
  - Results: [results.md, speed.md]
  - The papers:
      - claims.md
      - papers/li2017-report.md
      - papers/dottin2009-report.md
      - papers/guo2009-report.md
      - papers/wang2016-report.md
      - papers/zhong2017-report.md
  - Reference: [glossary.md, api.md, architecture.md, contributing.md, changelog.md]
