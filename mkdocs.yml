# Build it with `make docs`, or `python -m mkdocs build` in this folder.
site_name: napari-graticule
site_description: Classical image processing and measurement for napari
site_dir: build/manual
strict: true
use_directory_urls: false  # so that the pages open straight from the disk
theme:
  name: readthedocs
  highlightjs: false  # it would come from the network
  navigation_depth: 2
extra_css: [style.css]
exclude_docs: "*.py"
hooks: [scripts/manual/hooks.py]  # adds the reference
markdown_extensions: [attr_list]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - Protocols:
      - protocols/index.md
      - protocols/foci-per-nucleus.md
      - protocols/nucleus-cytoplasm-ratio.md
      - protocols/cells-from-nuclei.md
      - protocols/percent-positive.md
      - protocols/wound-closure.md
      - protocols/frap.md
      - protocols/track-nuclei.md
  - fiji.md
  - In napari: [viewer.md, tuning.md, annotation.md, training.md, checking-tracks.md, tables-and-plots.md, formulas.md, history.md, figures.md]
  - Automating: [scripting.md, recipes.md, batch.md, large-data.md, formats.md, upgrading.md]
  - Methods: [segmentation.md, learning.md, measurements.md, tracking.md, spots-and-kymographs.md, frequency.md, registration.md, documents.md, performance.md]
  - Developing: [extending.md, architecture.md]
