# Neither the site nor its build contacts another host, so there are no web fonts, repo_url, analytics or inventories.
site_name: battbench
site_description: Benchmark lithium-ion battery models on accuracy, latency and energy.
use_directory_urls: false
exclude_docs: /tools/
not_in_nav: /source/
hooks: [docs/tools/site_hooks.py]
watch: [battbench, leaderboard, CONTRIBUTING.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/battery-charging-70
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: teal
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: teal
extra_css: [style.css]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that code hosts give to headings.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            inherited_members: true
            members_order: source
            filters: ["!^_"]
            separate_signature: true
            show_signature_annotations: true

nav:
  - Start here:
      - Overview: index.md
      - start/rank-my-model.md
      - start/choose-a-model.md
      - start/lives-of-cells-on-test.md
      - start/put-a-model-on-a-device.md
  - How-to guides:
      - Get cells:
          - guides/fetching.md
          - guides/your-files.md
      - Run models:
          - guides/running.md
          - guides/new-cells.md
          - guides/predicting.md
          - guides/systems.md
          - guides/sensors.md
          - guides/ranges.md
          - guides/tuning.md
          - guides/clusters.md
          - guides/charging.md
      - Read results:
          - guides/results.md
          - guides/writing-a-paper.md
          - guides/mlflow.md
          - guides/explanations.md
          - guides/reproduce.md
          - guides/leaderboard.md
      - Add your own:
          - guides/plugins.md
          - guides/writing-a-task.md
          - guides/your-own-loop.md
          - guides/networks.md
      - Hardware and deployment:
          - guides/profiles.md
          - guides/edge.md
          - guides/microcontrollers.md
          - guides/bundles.md
          - monitor.md
  - Reference:
      - reference/glossary.md
      - reference/commands.md
      - reference/api.md
      - reference/tasks.md
      - reference/datasets.md
      - Data set cards: reference/data-set-cards.md
      - reference/models.md
      - reference/features.md
      - reference/records.md
  - Background:
      - Method:
          - background/protocol.md
          - background/statistics.md
          - background/costs.md
      - Models:
          - background/auto.md
          - background/peers.md
      - The four papers:
          - Overview: background/papers.md
          - background/anomaly.md
          - background/quantum.md
          - background/thermal.md
          - background/single-cycle-life.md
          - background/smartbatt.md
          - background/spikesoh.md
      - The software:
          - architecture.md
          - background/importing.md
          - background/speed.md
          - CONTRIBUTING.md
          - guides/changing-the-page.md
  - Leaderboard:
      - Rankings: leaderboard/overview.md
      - Claims of the papers: leaderboard/claims.md
      - Interactive page: leaderboard/index.html
