"""Ensembles on whole frames: backtests, blocks, far-off members and warnings."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from river import base, compose, evaluate, preprocessing

import river_gamlss as rg
from river_gamlss.ensemble import CRPSEnsemble
from river_gamlss.ensemble._pooled import pool, pool_by_row

G, D = rg.GAMLSSRegressor, rg.distributions
RANDOM = np.random.default_rng(0)
X = pd.DataFrame(RANDOM.normal(size=(90, 2)), columns=["a", "b"])
COUNTS = RANDOM.poisson(np.exp(1 + X["a"]))


class Line(base.Regressor):
    """Forecasts a Normal around the feature `name`."""

    def __init__(self, name):
        self.name = name

    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return rg.Forecast._of(x[self.name], D.Normal()(mu=x[self.name], sigma=1.0))


def members(family):
    picked, scaled = compose.Select("b") | G(family), preprocessing.StandardScaler() | G(family)
    return [G(family), picked, scaled, G(family, forget=0.1)]


@pytest.mark.parametrize(
    ("make", "delay"),
    [
        (lambda: CRPSEnsemble(members(D.Normal())), 0),
        (lambda: CRPSEnsemble(members(D.Poisson())), 0),
        (
            lambda: CRPSEnsemble([G(), CRPSEnsemble([G(D.Poisson()), G(D.Poisson(), forget=0.1)])]),
            0,
        ),
        (lambda: CRPSEnsemble(members(D.Normal()), delay=3), 3),
        (rg.AutoGAMLSS, 0),
    ],
)
def test_a_backtest_gives_what_rows_give(make, delay):
    y, model, expected = np.where(np.arange(90) % 17 == 0, np.nan, COUNTS), make(), []
    rows, lead = X.to_dict("records"), max(delay - 1, 0)
    for i, x in enumerate(rows):
        forecast, target = model.predict_one(x), float(y[i])
        dist = forecast.dist
        expected.append([forecast, dist.quantile(0.25), dist.crps(target), -dist.logpdf(target)])
        if i >= lead and y[i - lead] == y[i - lead]:
            model.learn_one(rows[i - lead], y[i - lead])
    result = rg.evaluation.backtest(make(), X.assign(y=y), target="y", delay=delay, warmup=0)
    found = result.forecasts[["point", "q0.25", "crps", "log_score"]].to_numpy()
    assert found == pytest.approx(np.array(expected), rel=1e-6, nan_ok=True)


@pytest.mark.parametrize(
    "parts",
    [
        lambda mu: [D.Normal()(mu=mu, sigma=2), D.JohnsonSU()(mu=-mu, sigma=1, nu=-1, tau=1.2)],
        lambda mu: [D.Poisson()(mu=mu), D.Poisson()(mu=mu**3)],
        lambda mu: [D.ZeroAdjustedGamma()(mu=mu * k, sigma=0.7, nu=0.2 * k) for k in (1, 2)],
    ],
)
def test_weights_may_differ_from_row_to_row(parts):
    mu, share, y = np.linspace(0.5, 15, 12), np.linspace(0, 1, 12), np.arange(12.0) ** 2
    many = pool_by_row(parts(mu), np.array([share, 1 - share]))
    each = [pool(parts(m), [s, 1 - s]) for m, s in zip(mu.tolist(), share.tolist(), strict=True)]
    for name in ("cdf", "logpdf", "logsf", "crps"):
        expected = [getattr(row, name)(at) for row, at in zip(each, y.tolist(), strict=True)]
        assert getattr(many, name)(y) == pytest.approx(expected, rel=1e-7)
    assert many.quantile(0.6) == pytest.approx([row.quantile(0.6) for row in each])
    assert many.mean == pytest.approx([row.mean for row in each])
    assert many.std == pytest.approx([row.std for row in each])


def test_a_member_is_left_out_of_a_row_at_which_it_is_far_off():
    model = CRPSEnsemble([Line("a"), Line("b"), Line("c")])
    for a, b, c in RANDOM.normal(size=(200, 3)).tolist():
        model.learn_one({"a": a, "b": b, "c": c}, (a + b + c) / 3)
    before, rows = model.weights, pd.DataFrame({"a": 1.0, "b": 1.0, "c": [1e13, 2.0]})
    assert min(before) > 0.2
    expected = [1, 1 + before[2]]
    assert [model.predict_one(x) for x in rows.to_dict("records")] == pytest.approx(expected)
    assert model.predict_many(rows).tolist() == pytest.approx(expected)
    dist = model.predict_dist_many(rows)
    assert (dist.median, dist.std) == (pytest.approx(expected), pytest.approx([1, 1]))
    assert model.weights == before


def test_in_blocks_a_member_is_not_trusted_for_following_the_last_rows():
    wave = np.sin(np.arange(1200) * np.pi / 20) + 0.1 * RANDOM.normal(size=1200)
    scores = {}
    for joint in (False, True):
        model = CRPSEnsemble([G(), G(forget=0.3)])
        model.learn_many(np.empty((1010, 0)), wave[:1010], joint=joint)
        scores[joint] = model.predict_dist_many(np.empty((190, 0))).crps(wave[1010:]).mean()
    best = model.models[0].predict_dist_many(np.empty((190, 0))).crps(wave[1010:]).mean()
    assert scores[True] < 1.1 * best < 0.8 * scores[False]


def warnings_and_score(model, rows):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rg.HealthWarning)
        score = evaluate.progressive_val_score(rows, model, rg.metrics.CRPS()).get()
    return [str(warning.message) for warning in caught], score


def test_a_warning_names_the_member_and_its_advice_helps():
    y = np.random.default_rng(0).normal(size=500).cumsum().tolist()
    rows = [({}, target) for target in y[1:]]
    (message,), _ = warnings_and_score(CRPSEnsemble([G(forget=0.5), G(), G()]), rows)
    assert message.startswith("In models[1] of CRPSEnsemble: ")
    assert "raise forget" in message
    assert not warnings_and_score(CRPSEnsemble([G(forget=0.5), G(forget=0.25)]), rows)[0]

    # Its members' arguments are not the user's to change.
    (message,), before = warnings_and_score(rg.AutoGAMLSS(nonlinear=False), rows)
    assert "of AutoGAMLSS" in message
    assert "forget" not in message
    assert "the last target" in message
    lagged = [({"last": last}, target) for last, target in itertools.pairwise(y)]
    messages, after = warnings_and_score(rg.AutoGAMLSS(nonlinear=False), lagged)
    assert not messages
    assert after < 0.85 * before
