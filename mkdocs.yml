site_name: river_gamlss
site_description: Online distributional regression (GAMLSS) for River
theme:
  name: readthedocs
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Glossary: glossary.md
  - How to:
      - Forecast the next 48 steps: forecasting.md
      - Use categories and dates: tables.md
      - Forecast without tuning: ensembles.md
      - Find which effects matter: effects.md
      - Flag anomalies: anomalies.md
      - Order under stock-outs: stock-outs.md
      - Forecast several targets: several-targets.md
      - Keep a model for each group: many-series.md
      - Backtest: backtests.md
      - Plot: plots.md
      - Work with River: river.md
      - Run in production: production.md
      - Save and load: saving.md
  - Reference:
      - The regression model: model.md
      - Families and links: families.md
      - Solvers and forgetting: solvers.md
      - Your own family or link: extending.md
      - The method: method.md
      - Coming from R or ondil: migrating.md
      - API: api.md
      - Architecture: architecture.md
  - Benchmarks:
      - Electricity prices and simulations: benchmarks/studies.md
      - Robustness: benchmarks/robustness.md
      - AutoGAMLSS: benchmarks/nonlinear.md
      - Ensembles: benchmarks/ensembles.md
      - Categories and dates: benchmarks/tables.md
      - Many steps ahead: benchmarks/forecasting.md
      - Several targets: benchmarks/several-targets.md
      - Standard errors and censoring: benchmarks/inference.md
      - Anomalies: benchmarks/anomalies.md
      - Speed: benchmarks/speed.md
      - Backtest speed: benchmarks/backtests.md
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
