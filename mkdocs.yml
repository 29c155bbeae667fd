site_name: bayes-gm
site_description: Bayesian earthquake ground-motion modelling in JAX and NumPyro
strict: true
use_directory_urls: false # so that site/index.html opens without a server
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

theme:
  name: material
  font: false # the site loads nothing from elsewhere
  features: [content.code.copy, navigation.sections]

extra_css: [extra.css]

markdown_extensions:
  - admonition
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 2 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, returns_multiple_items: false, returns_named_value: false }
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false

# docs/hooks.py adds the reference, and the pages from outside docs/.
nav:
  - Home: index.md
  - tutorial.md
  - Guides:
      - Recalibrate: calibration.md
      - Simulate: simulation.md
      - Design: design.md
      - Write a model: own-models.md
  - Topics:
      - processing.md
      - validating.md
      - near-fault.md
      - supports.md
      - non-gaussian.md
      - matching.md
      - opensees.md
      - gradients.md
  - Look-up:
      - troubleshooting.md
      - command-line.md
      - api.md
      - measures.md
      - records.md
      - tables.md
      - hazard.md
      - formats.md
      - limits.md
  - Background:
      - methods.md
      - validation.md
      - benchmarks.md
      - The scenario model: models/recalibrated.md
      - The coherence model: models/coherence.md
      - data/README.md
      - architecture.md
