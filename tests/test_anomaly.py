import copy
import math
import pickle

import numpy as np
import pytest
from river import anomaly, preprocessing
from scipy import stats

import river_gamlss as rg
from river_gamlss.anomaly import Surprise


def stream(n, seed=0):
    x, error = np.random.default_rng(seed).normal(size=(2, n))
    return [({"x": a}, 3 * a + math.exp(0.5 * a) * e) for a, e in zip(x, error, strict=True)]


def scores(detector, rows):
    return np.array([(detector.score_one(x, y), detector.learn_one(x, y))[0] for x, y in rows])


def trained(**options):
    detector = Surprise(rg.GAMLSSRegressor(forget=0.002), **options)
    scores(detector, stream(1000))
    return detector


@pytest.mark.parametrize(("side", "tails"), [("both", 2), ("high", 1)])
def test_the_score_is_the_tail_probability(side, tails):
    detector = trained(side=side)
    mu, sigma = detector.model.predict_dist_one({"x": 1}).params.values()
    for z in (1, 9, 50):
        expected = -(stats.norm.logsf(z) + math.log(tails)) / math.log(10)
        assert detector.score_one({"x": 1}, mu + z * sigma) == pytest.approx(expected)
    assert (detector.score_one({"x": 1}, mu - 9 * sigma) > 1) == (side == "both")


@pytest.mark.parametrize("decline", [None, 4])
def test_false_alarms_come_at_the_nominal_rate(decline):
    found = scores(Surprise(rg.GAMLSSRegressor(), decline=decline), stream(20_000))
    assert not found[:50].any()
    for score in (1, 2, 3):
        assert stats.binomtest(int((found > score).sum()), 19_950, 10.0**-score).pvalue > 0.01


def test_a_count_is_as_extreme_as_itself():
    detector = Surprise(rg.GAMLSSRegressor(rg.distributions.Poisson()), decline=4)
    scores(detector, [({}, y) for y in np.random.default_rng(0).poisson(9, 200)])
    mu = detector.model.predict_one({})
    assert 10 ** -detector.score_one({}, 0) == pytest.approx(2 * math.exp(-mu))
    assert 10 ** -detector.score_one({}, 20) == pytest.approx(2 * stats.poisson.sf(19, mu))
    assert scores(detector, [({}, -1)] * 200).tolist() == [1e9] * 200


def test_an_outage_is_flagged_to_its_end_and_counts_as_one_mild_row():
    detector = trained(decline=4)
    twin, rows = copy.deepcopy(detector.model), [(x, y - 40) for x, y in stream(60, 1)]
    assert scores(detector, rows).min() > 4
    twin.learn_one(rows[0][0], twin.predict_dist_one(rows[0][0]).quantile(0.5e-4))
    assert detector.model.coefficients == twin.coefficients


@pytest.mark.parametrize("every", [1, 7])
def test_a_lasting_shift_is_learned(every):
    detector = Surprise(rg.GAMLSSRegressor(forget=0.005), decline=4)
    rows = [({**x, "day": i % every == 0}, y) for i, (x, y) in enumerate(stream(4000))]
    found = scores(detector, rows[:1000] + [(x, y + 40 * x["day"]) for x, y in rows[1000:]])
    assert (found[1000:1060:1] > 4).sum() >= 60 // every and (found[-1000:] > 4).sum() <= 2
    assert detector.model.predict_one({"x": 0, "day": True}) == pytest.approx(40, abs=1)


def test_it_works_in_rivers_filters_and_pipelines():
    model = preprocessing.StandardScaler() | rg.GAMLSSRegressor()
    guard = anomaly.QuantileFilter(Surprise(model), q=0.95)
    flags = [guard.classify(score) for score in scores(guard, stream(3000))]
    assert 0.03 < np.mean(flags[1000:]) < 0.07
    assert guard.classify(guard.score_one({"x": 0}, 9))


def test_copies_carry_on_alike(tmp_path):
    detector, rows = trained(decline=4, patience=10), [(x, y + 40) for x, y in stream(30, 1)]
    scores(detector, rows[:5])
    rg.save(detector, tmp_path / "saved")
    twins = [pickle.loads(pickle.dumps(detector)), copy.deepcopy(detector)]
    twins += [rg.load(tmp_path / "saved"), detector]
    assert len({tuple(scores(twin, rows[5:])) for twin in twins}) == 1
    assert detector.clone().model.health["rows"] == 0


def test_bad_input_is_refused():
    for options in ({"side": "left"}, {"decline": 0.01}, {"patience": 0}, {"warmup": -1}):
        with pytest.raises(ValueError, match=next(iter(options))):
            Surprise(rg.GAMLSSRegressor(), **options)
    with pytest.raises(TypeError, match="model must be"):
        Surprise(rg.GAMLSSRegressor)
    with pytest.raises(TypeError, match="without a distribution"):
        Surprise(rg.LinearRegressor()).score_one({}, 1)
    with pytest.raises(ValueError, match="NaN"):
        trained(decline=4).learn_one({"x": 1}, math.nan)
