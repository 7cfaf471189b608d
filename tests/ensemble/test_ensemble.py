"""The weights of CRPSEnsemble."""

import numpy as np
import pytest
from river import base

import river_gamlss as rg
from river_gamlss.ensemble import CRPSEnsemble

G, D = rg.GAMLSSRegressor, rg.distributions
NOISE = np.random.default_rng(0).normal(size=2000)


class Fixed(base.Regressor):
    """Forecasts a Normal, or an absurd one for the rows that say so."""

    def __init__(self, mu, sigma=1.0, fails=False):
        self.mu, self.sigma, self.fails = mu, sigma, fails

    def learn_one(self, x, y, w=1.0):
        pass

    def predict_one(self, x):
        mu = x.get("absurd", self.mu) if self.fails else self.mu
        return rg.Forecast._of(mu, D.Normal()(mu=mu, sigma=self.sigma))


def weights(model, targets, x=None, w=1.0):
    history = []
    for y in targets:
        model.learn_one(x or {}, y, w)
        history.append(model.weights)
    return np.array(history)


@pytest.mark.parametrize(
    ("members", "best"),
    [
        ([(3, 1), (-3, 1)], [0.5, 0.5]),
        ([(1, 1), (-3, 1)], [0.75, 0.25]),
        ([(0, 0.5), (0, 2)], [2 / 3, 1 / 3]),
        ([(2, 1), (0, 1), (4, 3)], [0, 1, 0]),
    ],
)
def test_it_finds_the_best_combination(members, best):
    history = weights(CRPSEnsemble([Fixed(*member) for member in members]), NOISE)
    assert history[500:].mean(axis=0) == pytest.approx(best, abs=0.07)
    assert history.sum(axis=1) == pytest.approx(1)


def test_it_follows_a_change_after_a_long_calm():
    model = CRPSEnsemble([Fixed(0), Fixed(5)])
    weights(model, np.tile(NOISE, 3))
    assert weights(model, NOISE[:30] + 5)[-1, 1] > 0.85


def test_an_absurd_member_has_no_weight_at_all_and_can_come_back():
    model = CRPSEnsemble([Fixed(2), Fixed(0, fails=True), Fixed(0, 1e9)])
    assert not weights(model, NOISE[:500], {"absurd": 1e12})[5:, 1:].any()
    assert weights(model, NOISE[500:800])[-100:, 1].mean() > 0.85


@pytest.mark.parametrize("position", [0, 1, 200])
@pytest.mark.parametrize("sentinel", [-9999.0, 1e300])
def test_a_sentinel_target_does_no_lasting_harm(position, sentinel):
    model = CRPSEnsemble([Fixed(0), Fixed(3)])
    weights(model, np.insert(NOISE[:600], position, sentinel))
    assert model.weights[0] > 0.85
    assert weights(model, NOISE[600:700] + 3)[-1, 1] > 0.85


def test_heavy_rows_count_for_more_whatever_the_unit_of_weight():
    results = []
    for unit in (1.0, 1e6):
        model = CRPSEnsemble([Fixed(0), Fixed(3)])
        for i, y in enumerate(NOISE[:600]):
            model.learn_one({}, y + 3 * (i % 2), unit * (20 if i % 2 else 1))
        results.append(model.weights)
    assert results[0][1] > 0.8
    assert results[0] == pytest.approx(results[1])


def test_a_member_gains_nothing_by_memorising_the_target():
    class Parrot(Fixed):
        def learn_one(self, x, y, w=1.0):
            self.mu = y

    history = weights(CRPSEnsemble([Fixed(0), Parrot(0, 0.01)]), NOISE[:500])
    assert history[100:, 1].mean() < 0.15


def test_the_delay_decides_between_a_short_and_a_long_memory():
    wave = np.sin(np.arange(600) * np.pi / 20) + 0.1 * NOISE[:600]
    prompt, late = (
        weights(CRPSEnsemble([G(), G(forget=0.3)], delay=delay), wave)[200:, 1].mean()
        for delay in (0, 20)
    )
    assert late < 0.2 < 0.7 < prompt


def test_the_compiled_way_to_quantiles_agrees_with_the_general_one():
    class Opaque(G):
        def predict_one(self, x):
            return rg.Forecast._of(0.0, self.predict_dist_one(x))

    fast, general = (
        weights(CRPSEnsemble([kind(), kind(D.JohnsonSU(), forget=0.05)]), np.exp(NOISE[:200]))
        for kind in (G, Opaque)
    )
    assert fast == pytest.approx(general)


def test_rare_counts_tell_members_apart():
    random = np.random.default_rng(1)
    model = CRPSEnsemble([G(D.Poisson(), features={"mu": []}), G(D.Poisson())])
    for x in random.normal(size=2000):
        model.learn_one({"x": x}, random.poisson(np.exp(1.5 * x - 3)))
    assert model.weights[1] > 0.7
    assert [row["weight"] for row in model.summary().rows] == model.weights[::-1]
