"""The studies under examples/, beside the published figures. It writes docs/benchmarks/studies.md.

    python benchmarks/studies.py TABLE [DE.csv] [--jobs 2]

The published figures are those of Hirsch, Berrisch and Ziel (arXiv:2407.08750).
"""

import argparse
import functools
import sys
import time

import report

import river_gamlss as rg

sys.path.append(str(report.DOCS.parent / "examples"))

import electricity_features
import electricity_forecaster
import electricity_study as study
import simulation_studies

HEADER = ["Normal", "Student's t", "Johnson SU"]
# Each line has its column or label in the study, and the paper's figures for the three families.
MAIN = {
    "CRPS": ("CRPS", "2.898", "2.893", "2.855"),
    "Mean absolute error": ("MAE", "3.941", "3.918", "3.877"),
    "Root mean squared error": ("RMSE", "6.145", "6.109", "8.985"),
    "Log score": ("LS", "2.981", "2.953", "2.971"),
    "Coverage of the 50% interval": ("COV50", "0.497", "0.473", "0.419"),
    "Coverage of the 80% interval": ("COV80", "0.788", "0.776", "0.716"),
}
MAIN_UNPUBLISHED = {
    "Interval score, 50%": ("IS50", 2),
    "Interval score, 80%": ("IS80", 2),
    "Hours whose 50% interval passes Kupiec's test of coverage": ("Kupiec50", 0),
    "Hours whose 80% interval passes it": ("Kupiec80", 0),
    "Seconds for all 24 models": ("seconds", 1),
}
PARAMETERS = {
    "1, without a penalty": ("RLS, 1", "3.222", "3.018", "3.045"),
    "2, without a penalty": ("RLS, 2", "2.972", "2.925", "2.947"),
    "3, without a penalty": ("RLS, 3", None, "2.922", "3.735"),
    "4, without a penalty": ("RLS, 4", None, None, "over 10,000"),
    "1, LASSO": ("LASSO, 1", "3.234", "2.986", "3.003"),
    "2, LASSO": ("LASSO, 2", "2.898", "2.892", "2.900"),
    "3, LASSO": ("LASSO, 3", None, "2.893", "2.891"),
    "4, LASSO": ("LASSO, 4", None, None, "2.855"),
}
CHANGES = {
    "`ElasticNet(l1_ratio=0.5)`": ("elastic net", "3.216", "3.169", "3.171"),
    "`Lasso(strength=0)`": ("unpenalised", "3.000", "2.948", "over 10,000"),
    '`Lasso(selection="global")`': ("global", "2.925", "2.878", "2.916"),
    "`forget=1/1460`": ("1/1460", "2.908", "2.867", "2.839"),
    "`forget=1/1095`": ("1/1095", "2.890", "2.866", "2.842"),
    "`forget=1/730`": ("1/730", "2.856", "2.831", "2.840"),
    "`forget=1/365`": ("1/365", "2.865", "2.821", "2.859"),
    "Learning once a week": ("weekly", "2.928", "2.904", "2.892"),
    "No splines": ("linear", "3.123", "3.097", "2.828"),
}
NETWORKS = ["An ensemble of deep networks", "(2.598)", "(3.564)", "(0.542)", "(0.845)", "(3 hours)"]

publish = functools.partial(report.publish, "benchmarks/studies.md")


def scores_of(options, *names):
    sections = study.sections(batch_hours=(6, 18))
    settings = {label: setting for name in names for label, setting in sections[name].items()}
    return study.run({"all": settings}, options.path, options.jobs)["all"]


def starred(row):
    return f"{row['CRPS']:.3f}" + "\\*" * int(row.get("DM p", 1) < 0.05)


def crps_lines(scores, lines):
    def cell(family, label, paper):
        return f"{starred(scores.loc[f'{family}, {label}'])} ({paper})" if paper else ""

    return [
        [name, *(cell(f, label, paper) for f, paper in zip(study.FAMILIES, papers, strict=True))]
        for name, (label, *papers) in lines.items()
    ]


def prices(options):
    scores = scores_of(options, "main")
    rows = [
        [name, *map("{:.3f} ({})".format, scores[column], papers)]
        for name, (column, *papers) in MAIN.items()
    ]
    for name, (column, decimals) in MAIN_UNPUBLISHED.items():
        rows.append([name, *(f"{value:.{decimals}f}" for value in scores[column])])
    publish("prices", report.table(["Score", *HEADER], rows))


def parameters(options):
    rows = crps_lines(scores_of(options, "models"), PARAMETERS)
    publish("parameters", report.table(["Parameters with features", *HEADER], rows))


def changes(options):
    scores = scores_of(options, "solver", "selection", "forgetting", "updates", "baselines")
    naive = f"{starred(scores.loc['persistence'])} (9.275)"
    rows = [*crps_lines(scores, CHANGES), ["A Normal around yesterday's price", naive, "", ""]]
    publish("changes", report.table(["Change", *HEADER], rows))


def refits(options):
    scores = scores_of(options, "batch")
    rows = []
    for name, label in (("Row by row", "online"), ("Refitted every day", "repeated batch")):
        found = (scores.loc[f"{family}, {label}"] for family in study.FAMILIES)
        rows.append([name, *(f"{starred(row)} in {row['seconds']:.1f} s" for row in found)])
    publish("refits", report.table(["CRPS and time", *HEADER], rows))


def forecaster(options):
    started = time.perf_counter()
    first_day, last_day = electricity_forecaster.PERIODS["test"]
    market = electricity_features.Market(rg.datasets.GermanElectricity(options.path), last_day)
    quantiles = electricity_forecaster.forecast_quantiles(market, first_day)
    scores = electricity_forecaster.scores(quantiles, market.price[-len(quantiles) :])
    seconds = f"{time.perf_counter() - started:.0f} s"
    ours = ["This forecaster", *(f"{score:.3f}" for score in scores.values()), seconds]
    publish("forecaster", report.table(["Model", *scores, "Time"], [ours, NETWORKS]))


def simulations(options):
    sizes, times, forgets = simulation_studies.run(options.runs)
    figure = simulation_studies.draw(sizes, times, forgets)
    figure.savefig(report.DOCS / "images" / "simulation.png", dpi=80)
    final = sizes["mu"]["LASSO", "at the end"]
    publish(
        "simulations",
        f"- After all rows, the summed error of the LASSO's coefficients of `mu` is "
        f"{final.iloc[0]:.3f} from a start of\n  {final.index[0]} rows, and {final.iloc[-1]:.3f} "
        f"from one of {final.index[-1]:,}.\n"
        f"- Learning one more row is at least {(times['fit'] / times['update']).min():,.0f} times "
        "as fast as a new joint fit.\n"
        f"- The CRPS is lowest with a memory of {1 / forgets['CRPS'].idxmin():.0f} rows (256).",
    )


def main():
    tables = {f.__name__: f for f in (prices, parameters, changes, refits, forecaster, simulations)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=tables)
    parser.add_argument("path", nargs="?", help="the prices; by default they are downloaded")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--runs", type=int, default=10, help="of each simulation")
    options = parser.parse_args()
    tables[options.table](options)


if __name__ == "__main__":
    main()
