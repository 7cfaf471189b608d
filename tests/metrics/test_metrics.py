import copy
import fractions
import functools
import math
import operator
import pickle

import numpy as np
import pytest
import scoringrules
from river import base, evaluate, metrics, model_selection, preprocessing, proba, utils
from scipy import stats

import river_gamlss as rg
from river_gamlss.metrics import CRPS, Coverage, IntervalScore, LogScore, Pinball

normal = rg.distributions.Normal()

MU, SIGMA, Y, W = np.random.default_rng(0).uniform([-2, 0.5, -5, 0], [2, 2, 5, 3], (40, 4)).T
LEVELS = np.arange(1, 100) / 100
LOW, HIGH = stats.norm.interval(0.8, MU, SIGMA)
NUMPY = {"backend": "numpy"}
QUANTILES = stats.norm.ppf(LEVELS, MU[:, None], SIGMA[:, None])
EXPECTED = [
    (CRPS(), scoringrules.crps_normal(Y, MU, SIGMA, **NUMPY)),
    (CRPS(quantiles=99), scoringrules.crps_quantile(Y, QUANTILES, LEVELS, **NUMPY)),
    (LogScore(), scoringrules.logs_normal(Y, MU, SIGMA, **NUMPY)),
    (Pinball(0.9), scoringrules.quantile_score(Y, HIGH, 0.9, **NUMPY)),
    (IntervalScore(0.8), scoringrules.interval_score(Y, LOW, HIGH, 0.2, **NUMPY)),
    (Coverage(0.8), abs(stats.norm.cdf(Y, MU, SIGMA) - 0.5) <= 0.4),
]


@pytest.fixture(params=[metric for metric, _ in EXPECTED], ids=lambda m: repr(m).split(":")[0])
def metric(request):
    return request.param.clone()


def bare(mu=0.0, sigma=1.0):
    return normal(mu=mu, sigma=sigma)


def forecast(mu=0.0, sigma=1.0):
    return rg.Forecast._of(mu, bare(mu, sigma))


def river_gaussian(mu, sigma):
    gaussian = proba.Gaussian()
    for y in (mu - sigma, mu, mu + sigma):
        gaussian.update(y)
    return gaussian


def scored(metric, *rows):
    metric = metric.clone()
    for row in rows:
        metric.update(*row)
    return metric


class Fixed(base.Regressor):
    def __init__(self, sigma):
        self.sigma = sigma

    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return forecast(0.0, self.sigma)


STREAM = [({}, y) for y in np.random.default_rng(1).normal(size=300).tolist()]


@pytest.mark.parametrize(("metric", "expected"), EXPECTED, ids=range(len(EXPECTED)))
def test_scores_match_scoringrules(metric, expected):
    np.testing.assert_allclose(metric._scores(Y, bare(MU, SIGMA)), expected, rtol=1e-9)
    for make in (forecast, bare, river_gaussian):
        rows = zip(Y, map(make, MU, SIGMA), W, strict=True)
        assert scored(metric, *rows).get() == pytest.approx(np.average(expected, weights=W))


@pytest.mark.parametrize("bad", [1e150, math.inf, -math.inf, math.nan])
def test_a_rolling_window_forgets_any_score_without_a_trace(metric, bad):
    rolling = utils.Rolling(type(metric), window_size=3, **metric._get_params())
    good = [(0.3, forecast()), (2, forecast(), 0.1), (-0.7, forecast(1.0, 2.0), 3)]
    for row in [(bad, forecast()), (bad / 1e40, forecast(), 0.3), *good]:
        rolling.update(*row)
    assert rolling.get() == scored(metric, *good).get()
    assert math.isfinite(rolling.get())


def test_the_mean_is_exact_over_many_magnitudes():
    targets = (10 ** np.random.default_rng(0).uniform(-30, 30, 1000)).tolist()
    exact = sum(map(fractions.Fraction, targets)) / len(targets)
    metric = scored(CRPS(), *((y, proba.Gaussian()) for y in targets))
    assert metric.get() == float(exact)
    for y in sorted(targets)[1:]:
        metric.revert(y, proba.Gaussian())
    assert metric.get() == min(targets)


def test_an_infinite_or_missing_target_shows_in_the_mean(metric):
    infinite = scored(metric, (0.0, forecast()), (-math.inf, forecast()))
    assert infinite.get() == (0.5 if isinstance(metric, Coverage) else math.inf)
    assert math.isnan(scored(metric, (0.0, forecast()), (math.nan, forecast())).get())
    assert np.isnan(metric._scores([0.0, math.nan], bare([0.0, 0.0]))).tolist() == [False, True]


def test_zero_weights_count_for_nothing(metric):
    rolling = utils.Rolling(type(metric), window_size=2, **metric._get_params())
    for y, w in [(math.inf, 0), (1.0, 1), (math.inf, 0), (2.0, 0.0)]:
        rolling.update(y, forecast(), w=w)
    assert rolling.get() == 0
    rolling.update(0.5, forecast())
    assert rolling.get() == scored(metric, (0.5, forecast())).get()


def test_a_gaussian_without_spread_is_a_point_mass():
    point = proba.Gaussian()
    point.update(2.0)
    assert scored(CRPS(), (5.0, point)).get() == 3
    assert scored(CRPS(99), (5.0, point)).get() == pytest.approx(3)
    assert scored(LogScore(), (5.0, point)).get() == math.inf
    assert scored(Coverage(), (5.0, point), (2.0, point)).get() == 0.5


def test_they_add_to_rivers_metrics_in_progressive_validation():
    total = metrics.MAE() + CRPS() + Coverage(0.5) + Coverage(0.9)
    evaluate.progressive_val_score(STREAM, preprocessing.StandardScaler() | Fixed(1.0), total)
    y = np.array([y for _, y in STREAM])
    crps = scoringrules.crps_normal(y, 0.0, 1.0, **NUMPY)
    expected = np.mean([abs(y), crps, abs(y) < 0.67449, abs(y) < 1.64485], axis=1)
    assert total.get() == pytest.approx(expected)
    names = [line.split(":")[0] for line in repr(total).splitlines()]
    assert names == ["MAE", "CRPS", "Coverage(0.5)", "Coverage(0.9)"]


@pytest.mark.parametrize("score", [CRPS(), LogScore(), Pinball(0.9), IntervalScore()], ids=repr)
def test_successive_halving_finds_the_right_spread(score):
    models = [Fixed(sigma) for sigma in (0.1, 9.0, 1.0, 3.0)]
    selector = model_selection.SuccessiveHalvingRegressor(models, score, budget=400)
    for x, y in STREAM:
        selector.learn_one(x, y)
    assert selector.best_model.sigma == 1.0


def test_coverage_is_better_when_nearer_its_level():
    models = [Fixed(sigma) for sigma in (0.3, 5.0, 1.0)]
    selector = model_selection.GreedyRegressor(models, Coverage(0.8))
    for x, y in STREAM:
        selector.learn_one(x, y)
    assert selector.best_model.sigma == 1.0
    narrow, wide, right = selector.metrics
    assert right > wide > narrow
    assert narrow.bigger_is_better and not wide.bigger_is_better


def test_a_dropped_distribution_is_explained(metric):
    model = preprocessing.TargetStandardScaler(Fixed(1.0))
    with pytest.raises(TypeError, match=r"plain number.*TargetStandardScaler.*Remove that step"):
        evaluate.progressive_val_score(STREAM, model, metric)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ((1.0, stats.norm(5, 2)), "not a rv_continuous_frozen"),
        ((1.0, None), "not a NoneType"),
        ((1.0, bare([0.0, 1.0])), "one row at a time"),
        ((None, forecast()), "y_true"),
        (("1", forecast()), "y_true"),
        ((1.0, forecast(), -1), "weight"),
        ((1.0, forecast(), math.nan), "weight"),
        ((1.0, forecast(), None), "weight"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(metric, row, cause):
    metric.update(0.5, forecast())
    before = pickle.dumps(metric)
    with pytest.raises((TypeError, ValueError), match=cause):
        metric.update(*row)
    assert pickle.dumps(metric) == before


@pytest.mark.parametrize(
    ("kind", "value"),
    [(CRPS, 0), (CRPS, 0.5), (Pinball, 1), (IntervalScore, 90), (Coverage, math.nan)],
)
def test_bad_arguments_are_refused(kind, value):
    with pytest.raises(ValueError, match=f"not {value}"):
        kind(value)


def test_copies_resume_and_clones_start_afresh(metric, tmp_path):
    rolling = utils.Rolling(type(metric), window_size=2, **metric._get_params())
    for y in (0.1, 0.2):
        rolling.update(y, forecast())
    rg.save(rolling, tmp_path / "metric")
    expected = scored(metric, (0.2, forecast()), (3.0, forecast())).get()
    for other in (copy.deepcopy(rolling), rg.load(tmp_path / "metric")):
        other.update(3.0, forecast())
        assert other.get() == expected
    assert rolling.obj.clone().get() == 0


@pytest.mark.parametrize("first", [[], [metrics.MAE]], ids=["alone", "after River's"])
def test_two_of_one_kind_are_reported_apart(first):
    parts = [kind() for kind in first] + [Coverage(0.5), Coverage(0.9)]
    rows, total = rg.datasets.Simulated(60, 2, seed=1), functools.reduce(operator.add, parts)
    *_, last = evaluate.iter_progressive_val_score(rows, rg.GAMLSSRegressor(), total, step=30)
    assert last["Coverage(0.5)"].get() == parts[-2].get() < parts[-1].get()
    assert last["Coverage(0.9)"].get() == parts[-1].get()
    assert pickle.loads(pickle.dumps(total)).get() == total.get()


def test_only_the_log_score_takes_a_censored_outcome():
    dist, score = rg.distributions.Normal()(mu=1, sigma=2), LogScore()
    score.update(3.0, dist, censored="right")
    score.update(0.0, dist, censored="left")
    normal = stats.norm(1, 2)
    assert score.get() == pytest.approx(-(normal.logsf(3) + normal.logcdf(0)) / 2)
    for metric in (CRPS(), Coverage(), Pinball(), LogScore() + CRPS()):
        with pytest.raises(ValueError, match="cannot score a censored outcome"):
            metric.update(3.0, dist, censored="right")
        assert not np.any(metric.get())
