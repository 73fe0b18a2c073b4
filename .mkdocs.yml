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
  - Starting:
      - install.md
      - first-calculation.md
      - concepts.md
      - alternatives.md
  - Guides:
      - study-rydberg.md
      - study-stripes.md
      - study-phases.md
      - study-molecule.md
      - study-spinons.md
      - study-heat.md
      - study-maxcut.md
      - study-peps.md
      - hamiltonians.md
      - fermions.md
      - couplings.md
      - usage.md
      - site-order.md
      - measuring.md
      - populations.md
      - charges.md
      - spectra.md
      - dynamics.md
      - temperature.md
      - quimb.md
      - long-runs.md
      - command-line.md
  - Ansätze:
      - ansatze.md
      - rings.md
      - peps.md
      - fermionic-peps.md
  - Extending:
      - tutorial.md
      - plugins.md
      - strategies.md
      - checking.md
  - Reference:
      - method.md
      - choosing.md
      - benchmarks.md
      - api.md
      - architecture.md
