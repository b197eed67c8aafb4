site_name: igsurv
exclude_docs: figures.py
theme:
  name: readthedocs
plugins:
  - search
  - mkdocs-jupyter:
      execute: !ENV [RUN_NOTEBOOKS, true]
      allow_errors: false
      include: ["*.ipynb"]
      # Otherwise every Markdown page is tried as a notebook, through pandoc where it is installed.
      ignore: ["*.md"]
      cache: false
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # Parameters that share a description are listed together, and dataclass fields are parameters.
            docstring_options: { warn_unknown_params: false }
            filters: ["!^_"]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - index.md
  - choosing.md
  - Guides:
      - fitting.md
      - formulas.md
      - coming-from.md
      - intervals.md
      - accelerated.md
      - planning.md
      - extrapolation.md
      - cure-and-frailty.md
      - contrasts-and-validation.md
      - goodness-of-fit.md
      - forecasts.md
      - competing.md
      - wear.md
      - standby.md
      - small-samples.md
      - mixtures.md
      - report.md
      - files.md
      - pipelines.md
      - large-data.md
      - new-family.md
  - Notebooks:
      - notebooks/clinical-trial.ipynb
      - notebooks/accelerated-test.ipynb
      - notebooks/wear-readings.ipynb
  - Reference:
      - combining.md
      - parameterisations.md
      - corrections.md
      - validation.md
      - performance.md
      - internals.md
      - api.md
