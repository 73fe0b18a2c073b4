# `make docs` builds this into build/site.
site_name: annealtn
site_dir: build/site
use_directory_urls: false  # so that the site can be read from disk
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network
extra_css: [site.css]
hooks: [docs/site_hooks.py]
exclude_docs: |
  site_hooks.py
  __pycache__/
not_in_nav: plugins/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # Our docstrings describe several parameters in one entry, and leave types to the code.
            docstring_options: {warn_unknown_params: false}
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Start:
      - install.md
      - concepts.md
      - alternatives.md
  - Studies:
      - study-lattices.md
      - study-molecule.md
      - study-maxcut.md
      - study-response.md
      - study-peps.md
  - State a problem:
      - hamiltonians.md
      - couplings.md
      - charges.md
  - Find a ground state:
      - usage.md
      - choosing.md
  - Measure:
      - measuring.md
  - Beyond the ground state:
      - spectra.md
      - dynamics.md
      - temperature.md
  - PEPS and other ansätze:
      - ansatze.md
      - peps.md
  - Long runs and the shell:
      - long-runs.md
      - command-line.md
  - Extend:
      - tutorial.md
      - plugins.md
      - strategies.md
  - Reference:
      - method.md
      - benchmarks.md
      - api.md
      - architecture.md
