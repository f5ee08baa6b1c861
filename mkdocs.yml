# For Zensical, or MkDocs with Material. Run scripts/site_pages.py first. Any warning fails the build.
site_name: ridehail-gym
strict: true
use_directory_urls: false  # so that the built site opens from a folder
docs_dir: build/pages
not_in_nav: source/

nav:
  - Start: index.md
  - tutorial.md
  - Simulating: [environment.md, rules.md, controls.md, dispatch.md, electric.md, extensions.md]
  - Policies: [method.md, pretrained.md, agents.md, ecosystem.md]
  - Comparing: [evaluation.md, results.md, paper.md, speed.md]
  - Cities: [your-city.md, live-city.md, older-worlds.md]
  - contributing.md
  - API reference:  # made from the docstrings of each module's `__all__`
      - api/ridehail_gym.md
      - api/ridehail_gym.scenario.md
      - api/ridehail_gym.trips.md
      - api/ridehail_gym.log.md
      - api/ridehail_gym.multiagent.md
      - api/ridehail_gym.rendering.md
      - api/mma_baseline.md
      - api/ridehail_agents.md
      - api/ridehail_agents.sb3.md
      - api/ridehail_train.md
      - api/ridehail_eval.md
      - api/ridehail_cli.md

validation:
  absolute_links: warn
  anchors: warn
  unrecognized_links: warn
  nav:
    omitted_files: warn

theme:
  name: material
  font: false  # fetch nothing from other sites
  features: [content.code.copy, navigation.footer, navigation.sections]

extra_css: [site.css]

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents, train, eval]
          options:
            filters: ["!^_"]
            members_order: source
            heading_level: 2
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true
