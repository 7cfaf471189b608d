"""The examples run, look no day ahead, and reach the figures they are meant to."""

import datetime
import pathlib
import re
import subprocess
import sys

import demo
import electricity_study as study
import numpy as np
import pandas as pd
import pytest
import simulation_studies
import wind_farm_portfolio
from electricity_file import PUBLISHED, as_text, made_up_values, needs_published_file

EXAMPLES = pathlib.Path(__file__).parent.parent / "examples"


def test_the_demo_beats_its_baselines_and_draws(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    demo.main(tmp_path / "charts" / "fan.png")
    printed = capsys.readouterr().out
    ours, *baselines = np.array(re.findall(r"(\d+\.\d{3}) +(\d+\.\d{3}) ", printed), dtype=float)
    assert "last value" in printed and len(baselines) == 2
    assert (ours < baselines).all()
    assert (tmp_path / "charts" / "fan.png").read_bytes().startswith(b"\x89PNG")


def test_the_wind_farms_total_is_covered_only_with_their_dependence():
    joint, independent = wind_farm_portfolio.main(history=1000, hours=150)
    assert independent < 0.75 and 0.83 < joint < 0.96


def test_counts_are_forecast_better_with_their_exposure():
    command = [sys.executable, EXAMPLES / "counts_with_exposure.py"]
    output = subprocess.check_output(command, text=True)
    with_exposure, without = re.findall(r"Log score .*: +([\d.]+)", output)
    assert float(with_exposure) < float(without)


@pytest.mark.parametrize("updates", ["daily", "weekly", "refit"])
def test_no_forecast_of_the_study_knows_its_own_days_prices(updates, tmp_path):
    values, changed_from = made_up_values(100), 90
    changed = values.copy()
    changed[changed_from:, :, 0] += np.random.default_rng(1).normal(50, 20, (10, 24)).round(2)
    first_day = datetime.date(2015, 1, 1)

    def forecasts(name, values):
        (tmp_path / name).write_text(as_text(values))
        frames, setting = (
            study.hourly_frames(tmp_path / name),
            study.Setting("Normal", updates=updates),
        )
        start = first_day + datetime.timedelta(days=83)
        return pd.concat(
            [study.forecast_hour(setting, h, frames[h], start)[0] for h in (0, 12, 23)], axis=1
        )

    is_same = (forecasts("a.csv", values) == forecasts("b.csv", changed)).all(axis=1)
    assert is_same[is_same.index <= first_day + datetime.timedelta(days=changed_from)].all()
    assert not is_same.iloc[-1]


@needs_published_file
@pytest.mark.parametrize(
    ("family", "batch_crps"), [("Normal", 2.898), ("StudentT", 2.863), ("JohnsonSU", 2.821)]
)
def test_the_study_beats_the_papers_repeated_batch_fits(family, batch_crps):
    scores = pd.concat(
        [study.daily_scores(study.Setting(family), h, PUBLISHED)[0] for h in range(24)]
    )
    assert len(scores) == 554 * 24
    assert scores["CRPS"].mean() <= batch_crps
    assert scores["COV80"].mean() >= 0.75


def test_the_best_forgetting_rate_is_near_the_papers():
    scores = pd.DataFrame(simulation_studies.forgetting(seed=0)).set_index("forget")
    assert 2**-9 <= scores["CRPS"].idxmin() <= 2**-7
