"""AutoGAMLSS against models that were told what the stream is like."""

import numpy as np
import pytest
from river import datasets, evaluate

import river_gamlss as rg
from river_gamlss.ensemble import _auto

G, D = rg.GAMLSSRegressor, rg.distributions


def crps(model, rows):
    for x, y in rows[:50]:
        model.learn_one(x, y)
    return evaluate.progressive_val_score(rows[50:], model, rg.metrics.CRPS()).get()


def test_it_is_near_the_best_forgetting_rate_in_hindsight():
    rows = list(rg.datasets.Simulated(4000, 5, change_every=1000, seed=7))
    best = min(crps(G(forget=forget), rows) for forget in (0, 2**-9, 2**-8, 2**-7, 2**-6, 2**-5))
    assert crps(rg.AutoGAMLSS(), rows) < 1.03 * best


def test_it_beats_the_default_model_on_a_real_stream():
    rows = list(datasets.TrumpApproval())
    assert crps(rg.AutoGAMLSS(), rows) < 0.85 * crps(G(), rows)


def test_the_point_stays_sane_on_a_target_that_is_mostly_zero():
    random, model, errors = np.random.default_rng(0), rg.AutoGAMLSS(), []
    targets = (random.random(1000) < 0.1) * random.lognormal(0, 1.5, 1000)
    for x, y in zip(random.normal(size=1000), targets, strict=True):
        errors.append(model.predict_one({"x": x}) - y)
        model.learn_one({"x": x}, y)
    assert np.mean(np.square(errors[50:])) < 1.2 * targets[50:].var()


def test_the_summary_shows_what_it_trusts():
    model = rg.AutoGAMLSS()
    for y in np.random.default_rng(0).normal(size=500).cumsum():
        model.learn_one({}, y)
    first, *_, last = model.summary().rows
    assert first["memory"] == f"{1 / max(member.forget for member in model.models):.0f} rows"
    assert first["weight"] > 0.5
    assert first["recent CRPS"] < last["recent CRPS"]
    assert first["family"] in str(model.summary())


def test_it_keeps_to_the_given_family():
    random, model = np.random.default_rng(0), rg.AutoGAMLSS(D.Poisson())
    for x in random.normal(size=600):
        model.learn_one({"x": x}, random.poisson(np.exp(0.5 * x)))
    forecast = model.predict_one({"x": 1.0})
    assert forecast == pytest.approx(np.exp(0.5), rel=0.2)
    assert forecast.dist.pdf(np.arange(40)).sum() == pytest.approx(1)
    with pytest.raises(ValueError, match="support of Poisson"):
        model.learn_one({"x": 1.0}, 0.5)


def test_a_release_with_other_members_resumes_a_saved_model(tmp_path, monkeypatch):
    rows, model = list(rg.datasets.Simulated(200, 2, seed=1)), rg.AutoGAMLSS()
    crps(model, rows[:100])
    rg.save(model, tmp_path / "model")
    monkeypatch.setattr(_auto, "_members", lambda distribution: [G(D.StudentT())])
    assert crps(rg.load(tmp_path / "model"), rows[100:]) == crps(model, rows[100:])
