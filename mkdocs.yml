site_name: bci-online
site_dir: build/site
use_directory_urls: false  # The pages then open straight from the disk.
theme:
  name: readthedocs
  highlightjs: false  # It would come from the network.
nav:
  - index.md
  - In the lab: [guide.md, speller.md, console.md, concepts.md, calibration.md, commands.md]
  - Methods: [methods.md, evoked.md, extending.md]
  - Reference: [configuration.md, protocol.md, lsl.md, columns.md, faults.md, glossary.md]
  - Recordings: [evaluation.md, files.md, formats.md]
  - Figures: [performance.md, speed.md, papers.md]
  - Running and developing: [platforms.md, security.md, architecture.md, development.md]
  - API: [api/client.md, api/notebook.md, api/classifiers.md]
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
validation:
  absolute_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
