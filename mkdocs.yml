site_name: voxmend
site_description: Restoration of volume microscopy
# The pages then open from the disk too. Search needs a server, such as `mkdocs serve`.
use_directory_urls: false
hooks: [docs/hooks.py]
extra_css: [style.css] # docs/hooks.py makes it.
watch: [src, experiments/results]
exclude_docs: |
  hooks.py
  __pycache__/
not_in_nav: /repository/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features:
    - content.code.copy
    - navigation.footer
    - navigation.tabs
    - search.highlight

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            allow_inspection: false
            docstring_style: google
            docstring_options:
              # Static analysis does not see all arguments, such as those of a NamedTuple.
              warn_unknown_params: false
              warn_missing_types: false
              # A `Returns:` section is one paragraph, and not one value for each line.
              returns_multiple_items: false
              returns_named_value: false
            docstring_section_style: list
            extensions: ["docs/hooks.py:ExampleSections"]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

# docs/hooks.py fills the two empty sections, and makes the pages under repository/.
nav:
  - Home: index.md
  - Tutorials:
      - first-stack.md
      - paper.md
  - Guides:
      - Restore your images:
          - restoring.md
          - report.md
          - measuring.md
          - plans.md
          - specimen.md
          - napari.md
      - Train a network:
          - training.md
          - extending.md
          - simulation.md
          - export.md
          - scale.md
      - Compare methods:
          - experiments.md
          - comparing.md
          - scoring.md
  - Methods:
      - Stripes:
          - finding-stripes.md
          - auto-destripe.md
          - destriping.md
          - usrl.md
      - Noise:
          - auto-denoise.md
          - denoisers.md
          - dadn.md
      - Other tasks:
          - steadying.md
          - rssm.md
          - flash-scanning.md
  - Reference:
      - What is public: reference.md
      - Python API: []
      - formats.md
      - repository/data/README.md
      - architecture.md
      - repository/CHANGELOG.md
  - Results:
      - claims.md
      - Recorded results: []
