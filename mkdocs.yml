# `make site` builds the manual into build/site, and `mkdocs serve` then shows it with its search.
site_name: retherm
docs_dir: build/pages
site_dir: build/site
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
extra_css: [docs/site.css]

markdown_extensions:
  - l2m4m:LaTeX2MathMLExtension
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - README.md
  - Tutorial: docs/tutorial.md
  - Tasks:
      - docs/production.md
      - docs/ensembles.md
      - docs/groups.md
      - docs/series.md
      - docs/potential.md
      - docs/running.md
      - docs/cluster.md
      - docs/gpu.md
      - docs/own_rules.md
      - docs/measure.md
      - docs/histories.md
      - docs/campaign.md
      - docs/studies.md
  - Reference:
      - docs/config.md
      - docs/keys.md
      - docs/commands.md
      - docs/interface.md
      - docs/formats.md
      - docs/glossary.md
  - Method:
      - docs/method.md
      - docs/topology.md
      - docs/verdict.md
  - Evidence:
      - validation/README.md
      - validation/published_values.md
      - validation/continuum.md
      - validation/relaxation.md
      - validation/verdict.md
      - validation/productions.md
      - validation/within_sectors.md
      - validation/inherited_charges.md
      - validation/kinds.md
      - validation/groups.md
      - validation/precision.md
      - validation/prices.md
      - validation/speed.md
      - validation/sweeps.md
      - validation/paper.md
      - validation/efficiency.md
      - validation/errors.md
      - validation/other_codes.md
      - validation/damaged_inputs.md
      - validation/clusters.md
      - validation/gpu.md
  - Project:
      - CHANGELOG.md
      - CONTRIBUTING.md
