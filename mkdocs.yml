site_name: river_gamlss
site_description: Online distributional regression (GAMLSS) for River
theme:
  name: readthedocs
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Getting started: index.md
  - With River: river.md
  - Categories and dates: tables.md
  - Families and links: families.md
  - Your own family or link: extending.md
  - Solvers and forgetting: solvers.md
  - Models that tune themselves: ensembles.md
  - Many series: many-series.md
  - Many steps ahead: forecasting.md
  - Several targets: several-targets.md
  - Which effects matter: effects.md
  - Order under stock-outs: stock-outs.md
  - Flag anomalies: anomalies.md
  - Backtests: backtests.md
  - Plots: plots.md
  - Running in production: production.md
  - Saving and loading: saving.md
  - The method: method.md
  - Coming from ondil or R: migrating.md
  - The paper's studies: studies.md
  - Speed: benchmarks/speed.md
  - Robustness: benchmarks/robustness.md
  - Categories and dates, measured: benchmarks/tables.md
  - AutoGAMLSS, measured: benchmarks/nonlinear.md
  - Ensembles, measured: benchmarks/ensembles.md
  - Backtest speed: benchmarks/backtests.md
  - Many steps ahead, measured: benchmarks/forecasting.md
  - Several targets, measured: benchmarks/several-targets.md
  - Standard errors and censoring, measured: benchmarks/inference.md
  - Anomalies, measured: benchmarks/anomalies.md
  - Architecture: architecture.md
  - API: api.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warnings: false
            merge_init_into_class: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            filters: ["!^_"]
