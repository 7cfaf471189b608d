"""What a forecaster says of series whose true distribution is known."""

import datetime
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from river import checks, datasets, evaluate, time_series
from scipy import signal, stats

import river_gamlss as rg

D = rg.distributions
LEVELS = (0.01, 0.1, 0.5, 0.9)


def long(y, **covariates):
    """From tables by series and time."""
    columns = {name: np.ravel(values) for name, values in {"y": y, **covariates}.items()}
    return pd.DataFrame({"id": np.repeat(np.arange(len(y)), len(y[0])), **columns})


def learned(y, *arguments, **covariates):
    forecaster = rg.Forecaster(*arguments)
    forecaster.learn_many(long(y, **covariates), by="id")
    return forecaster


def quantiles(steps):
    return np.array([step.dist.quantile(LEVELS) for step in steps])


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


@pytest.mark.parametrize("phi", [0.0, 0.7, 1.0])
def test_steps_and_their_sum_have_the_width_of_an_autoregression(phi):
    y = signal.lfilter([1], [1, -phi], noise(12, 400))
    forecaster, weights = learned(y, 12), phi ** np.arange(12)
    truth = np.sqrt([*np.cumsum(weights**2)[[0, 5, 11]], np.sum(np.cumsum(weights) ** 2)])
    widths = []
    for series in range(len(y)):
        steps = forecaster.forecast(series=series)
        dists = [steps[0].dist, steps[5].dist, steps[11].dist, steps.dist.sum()]
        widths.append([np.diff(dist.interval(0.8))[0] for dist in dists])
    ratios = np.mean(widths, axis=0) / (2 * stats.norm.ppf(0.9) * truth)
    # The truth knows the mean. An error in it counts twelve times in the sum.
    assert np.all((ratios > 0.85) & (ratios < [1.2, 1.2, 1.2, 1.5]))


def test_it_finds_a_trend_and_two_seasons():
    t = np.arange(720)
    truth = 0.05 * t + 3 * np.sin(t * np.pi / 3) + 4 * (t % 20 < 4) - 10
    steps = learned([truth[:700] + 0.3 * noise(700)], 20, (6, 20)).forecast(series=0)
    assert np.abs(steps - truth[700:]).mean() < 0.35


def test_a_season_that_grows_with_the_level():
    t = np.arange(108)
    truth = (100 + 5 * t) * (1 + 0.5 * np.sin(t * np.pi / 6))
    steps = learned([truth[:96] * np.exp(0.01 * noise(96))], 12, 12).forecast(series=0)
    assert np.abs(steps / truth[96:] - 1).max() < 0.05


def test_a_long_season_borrows_from_neighbouring_phases():
    truth = 10 * np.sin(np.arange(1560) * 2 * np.pi / 365)
    steps = learned([truth[:1460] + 3 * noise(1460)], 100, 365).forecast(series=0)
    # The mean of a phase's own four values is off by 1.2.
    assert np.abs(steps - truth[1460:]).mean() < 0.9


@pytest.mark.parametrize("multiplies", [False, True])
def test_a_covariate_adds_or_multiplies(multiplies):
    base, offers = np.tile([20.0, 40.0, 100.0], 200), noise(600, seed=1) > 0.8
    y = base * 2.0**offers if multiplies else base + 30 * offers
    forecaster = learned([y + noise(600)], 3, 3, offer=offers)
    plain, raised = (forecaster.forecast(3, [{"offer": on}] * 3, 0) for on in (False, True))
    np.testing.assert_allclose(
        np.subtract(raised, plain), base[:3] if multiplies else 30, rtol=0.15
    )


def test_steady_growth_is_no_straight_line():
    truth = 100 * 1.1 ** np.arange(26.0)
    forecaster = learned(truth[:20] * np.exp(0.02 * noise(20, 20)), 6)
    assert forecaster.forecast(series=0)[5] > truth[19] + 6 * (truth[19] - truth[18])


def test_a_stuck_series_comes_to_life():
    forecaster = learned([np.append(0.3 + 1e-15 * noise(80), 0.3 + noise(8))], 1)
    assert 0.3 < forecaster.forecast(series=0)[0].dist.std < 3


def test_forecasters_share_nothing_that_they_learn():
    before = quantiles(learned(noise(1, 5), 3).forecast(series=0))
    learned(noise(5, 200).cumsum(axis=1), 3)
    np.testing.assert_array_equal(quantiles(learned(noise(1, 5), 3).forecast(series=0)), before)


def test_units_do_not_matter():
    y = 50.5 + noise(3, 80).cumsum(axis=1)
    units = np.array([2.0**-30, 1.0, 2.0**20])
    plain, scaled = learned(y, 4, 4), learned(y * units[:, None], 4, 4)
    for series, unit in enumerate(units):
        expected = unit * quantiles(plain.forecast(series=series))
        np.testing.assert_allclose(quantiles(scaled.forecast(series=series)), expected, rtol=1e-6)


def test_covariates_of_every_kind():
    rng, forecaster = np.random.default_rng(0), rg.Forecaster(7, categorical=["code"])
    xs, truth = [], []
    for day in range(407):
        when = datetime.date(2024, 1, 1) + datetime.timedelta(day)
        x = {"price": rng.normal(), "sky": rng.choice(["sun", "rain"]), "code": rng.integers(3)}
        xs.append({**x, "when": when})
        truth.append(-2 * x["price"] + 3 * (x["sky"] == "sun") + 4 * (x["code"] == 1))
        truth[-1] += 5 * (when.weekday() == 6)
    for x, y in zip(xs[:400], truth + 0.2 * noise(407), strict=False):
        forecaster.learn_one(y, x)
    steps = forecaster.forecast(7, xs[400:])
    assert np.abs(np.subtract(steps, truth[400:])).max() < 0.5
    assert np.diff(steps[0].dist.interval(0.8)) < 1.5


@pytest.mark.parametrize("trouble", ["late", "glitch"])
def test_a_covariate_may_start_late_or_have_a_glitch(trouble):
    x = 1000 + noise(300)
    y = 5 * x + 0.1 * noise(300, seed=1)
    x[slice(150) if trouble == "late" else 100] = np.nan if trouble == "late" else 1e12
    forecaster = learned([y], 1, x=[x])
    low, high = (forecaster.forecast(1, [{"x": at}], series=0)[0] for at in (999.0, 1001.0))
    assert high - low == pytest.approx(10, rel=0.15)


def test_a_new_series_borrows_an_effect_that_it_has_never_seen():
    offers = noise(20, 60) > 1
    forecaster = learned(100 + 30 * offers + noise(20, 60, seed=1), 2, offer=offers)
    for y in 1000 + 80 * noise(8):
        forecaster.learn_one(y, {"offer": False}, "new")
    plain, on_offer = forecaster.forecast(2, [{"offer": False}, {"offer": True}], "new")
    assert on_offer - plain > 100


def test_a_short_series_borrows_the_growth_of_the_errors():
    def growth(others):
        forecaster = learned(others, 9)
        for y in (0.3, -0.2, 0.1):
            forecaster.learn_one(y, series="new")
        steps = forecaster.forecast(series="new")
        return steps[8].dist.std / steps[0].dist.std

    assert growth(noise(300, 14).cumsum(axis=1)) > 1.5 * growth(noise(300, 14))


def test_the_series_that_come_last_have_no_more_say():
    def width(y):
        forecasts = learned(y, 1).forecast_many()
        return np.median(forecasts["q0.9"] - forecasts["q0.1"])

    y = noise(12_000, 6)
    y[:6000, -1] *= 8
    assert width(y) == pytest.approx(width(y[::-1]), rel=0.12)


def test_a_series_without_values_is_like_the_others():
    levels = 500 + 100 * noise(30, 1)
    forecaster = learned(levels + noise(30, 20), 2)
    with pytest.warns(rg.HealthWarning, match="Nothing has been learned of the series 'new'"):
        unannounced = forecaster.forecast(series="new")
    forecaster.learn_one(None, series="new")
    assert forecaster.forecast(series="new") == unannounced
    low, high = unannounced[0].dist.interval(0.8)
    assert np.mean((low < levels) & (levels < high)) > 0.65 and high - low < 1000


def test_intermittent_counts_get_the_poisson_that_made_them():
    forecaster = learned(np.random.default_rng(0).poisson(0.4, (40, 120)), 6)
    forecasts = [forecaster.forecast(series=series) for series in range(40)]
    assert np.mean([steps[2].dist.pdf(0) for steps in forecasts]) == pytest.approx(0.67, abs=0.03)
    stock = [steps.dist.sum().quantile(0.95) for steps in forecasts]
    assert np.median(stock) in (5, 6) and stats.poisson.ppf(0.95, 2.4) == 5


def test_intermittent_amounts_have_a_mass_at_zero():
    rng = np.random.default_rng(0)
    forecaster = learned(rng.gamma(4, 5, (10, 150)) * (rng.random((10, 150)) < 0.3), 1)
    dists = [forecaster.forecast(series=series)[0].dist for series in range(10)]
    assert np.mean([dist.cdf(0) for dist in dists]) == pytest.approx(0.7, abs=0.05)
    assert np.mean([dist.mean for dist in dists]) == pytest.approx(6, rel=0.2)


def test_large_counts_stay_whole():
    steps = learned(np.random.default_rng(0).poisson(200, (1, 200)), 3).forecast(series=0)
    assert not np.any(quantiles(steps) % 1) and not np.any(steps.dist.sample(500, seed=0) % 1)
    assert steps[0].dist.std == pytest.approx(200**0.5, rel=0.25)


@pytest.mark.parametrize("family", [None, D.Normal()])
def test_only_a_series_that_has_been_negative_gets_negative_quantiles(family):
    forecaster = learned([np.linspace(30, 0.5, 40) + 0.2 * noise(40)], 12, None, family)
    steps = forecaster.forecast(series=0)
    assert quantiles(steps).min() == min(steps) == steps.dist.sample(400, seed=0).min() == 0
    forecaster.learn_one(-0.1, series=0)
    assert quantiles(forecaster.forecast(series=0)).min() < 0


@pytest.mark.parametrize(
    ("family", "truth"), [(D.Gamma(), stats.gamma(400, scale=2)), (D.Poisson(), stats.poisson(30))]
)
def test_a_chosen_family(family, truth):
    forecaster = learned(truth.rvs((4, 200), random_state=0), 1, None, family)
    found = np.mean([quantiles(forecaster.forecast(series=k))[0] for k in range(4)], axis=0)
    np.testing.assert_allclose(found, truth.ppf(LEVELS), atol=0.6 * truth.std())
    with pytest.raises(ValueError, match="outside the support"):
        forecaster.learn_one(-1, series=0)


def test_missing_values_keep_the_season_in_step():
    truth = np.tile([0.5, 10.0, 20.0, -5.0, 3.0], 40)
    y = truth + 0.1 * noise(200)
    y[[17, 60, 61, 62, 150, 191, 192]] = np.nan
    steps = learned([y[:193]], 5, 5).forecast(series=0)
    np.testing.assert_allclose(steps, truth[193:198], atol=0.3)


def test_a_gap_widens_the_forecast_of_a_random_walk():
    forecaster = learned(noise(1, 500).cumsum(axis=1), 12)
    far = forecaster.forecast(series=0)[9].dist.std
    for _ in range(9):
        forecaster.learn_one(None, series=0)
    assert forecaster.forecast(series=0)[0].dist.std == pytest.approx(far, rel=0.3)


def test_a_glitch_does_not_echo_and_a_shift_is_followed():
    y = 20 + noise(2, 200)
    y[0, 185], y[1, 150:] = 1e9, y[1, 150:] + 1000
    forecaster = learned(y, 12, 12)
    assert np.abs(np.subtract(forecaster.forecast(series=0), 20)).max() < 3
    assert np.abs(np.subtract(forecaster.forecast(series=1), 1020)).max() < 30


@pytest.mark.parametrize(
    "y", [[7.5] * 60, [0] * 60, [1e99, -1e99] * 30, [1e-300, 3e-300] * 30, [None] * 5, [2.5]]
)
def test_degenerate_series_get_finite_forecasts(y):
    forecaster = rg.Forecaster(4, 4)
    for value in y:
        forecaster.learn_one(value)
    steps = forecaster.forecast()
    assert np.isfinite(quantiles(steps)).all() and np.isfinite(steps.dist.sum().median)
    if y[0] in (7.5, 0):
        assert steps[3].dist.interval(0.8) == pytest.approx((y[0], y[0]), abs=0.1)


def test_a_frame_is_a_loop_over_time():
    y, x = noise(3, 70).cumsum(axis=1), noise(3, 70, seed=1)
    y[1, 30] = np.nan
    whole, loop = learned(y + x, 5, 4, x=x), rg.Forecaster(5, 4)
    for t, series in np.ndindex(70, 3):
        loop.learn_one(y[series, t] + x[series, t], {"x": x[series, t]}, series)
    xs = [{"x": 0.5}] * 5
    ours, theirs = (forecaster.forecast(5, xs, 1) for forecaster in (whole, loop))
    np.testing.assert_array_equal(ours.dist.sample(5, seed=0), theirs.dist.sample(5, seed=0))


def test_copies_carry_on_bit_for_bit(tmp_path):
    y, sky = np.abs(noise(2, 40)), np.where(noise(2, 40, seed=1) > 0, "sun", "rain")
    forecaster = learned(y, 3, 4, sky=sky)
    rg.save(forecaster, tmp_path / "model.rg")
    copies = [rg.load(tmp_path / "model.rg"), pickle.loads(pickle.dumps(forecaster))]
    draws = []
    for each in [forecaster, forecaster.clone(include_attributes=True), *copies]:
        each.learn_one(0.7, {"sky": "fog"}, 1)
        draws.append(each.forecast(2, [{"sky": "sun"}] * 2, 1).dist.sample(3, seed=0))
    assert all(np.array_equal(draws[0], other) for other in draws)


def test_damaged_state_is_refused():
    state = learned(noise(1, 9), 3, 4).__getstate__()
    state["learned"]["panel"]["states"][0, 0] = -5
    with pytest.raises(ValueError, match="damaged"):
        rg.Forecaster(3, 4).__setstate__(state)


def test_a_forecast_is_not_changed_by_learning_and_pickles():
    forecaster = learned(noise(1, 60), 3)
    steps, twin = forecaster.forecast(series=0), forecaster.forecast(series=0)
    expected = twin.dist.sample(4, seed=0)
    forecaster.learn_many(long(9 * noise(1, 60).cumsum(axis=1)), by="id")
    for each in (steps, pickle.loads(pickle.dumps(steps))):
        np.testing.assert_array_equal(each.dist.sample(4, seed=0), expected)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(steps.dist)).sample(4, 0), expected)
    assert pickle.loads(pickle.dumps(steps[1])).dist.median == twin[1].dist.median


def test_in_river():
    checks.check_estimator(rg.Forecaster(4, 4))
    by_step = getattr(evaluate, "evaluate", None) or time_series.evaluate
    scores = by_step(
        datasets.AirlinePassengers(), rg.Forecaster(6, 12), rg.metrics.CRPS(), horizon=6
    )
    assert len(scores.get()) == 6 and 5 < min(scores.get()) < max(scores.get()) < 40


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda f: f.forecast(4, series=0), ValueError, "has learned 3 steps ahead"),
        (lambda f: f.forecast(0, series=0), ValueError, "at least 1"),
        (lambda f: f.forecast(1, [{"x": 1}]), ValueError, "Name the series"),
        (lambda f: f.forecast(2, series=0), ValueError, "covariates 'x'"),
        (lambda f: f.forecast(2, [{"x": 1}], 0), ValueError, "xs has 1 rows"),
        (lambda f: f.forecast(1, {"x": 1}, 0), TypeError, "list of dicts"),
        (lambda f: f.learn_one({"x": 1}, 3.0), TypeError, "not a number"),
        (lambda f: f.learn_one(np.inf, series="new"), ValueError, "too large"),
        (lambda f: f.learn_one(1, {"a": 1, "x": "sun"}, "new"), TypeError, "Feature 'x'"),
        (lambda f: f.learn_one(1, series=[1]), TypeError, "cannot name a series"),
        (lambda f: f.learn_many(long([[1, np.inf]]), by="id"), ValueError, r"row 1 \(series 0"),
        (lambda f: f.learn_many(long([[1]]), "sales"), ValueError, "target 'sales'"),
        (lambda f: f.learn_many(long([[1]]).set_index("y")), ValueError, "reset_index"),
        (lambda f: f.forecast_many(future=long([[1] * 3])), ValueError, "lacks the covariate"),
        (lambda f: f.forecast_many(future=long([[1]], x=[1])), ValueError, "1 rows for series 0"),
        (lambda f: rg.Forecaster(3, 52.18), ValueError, "season must be an integer"),
        (lambda f: rg.Forecaster(3, 4, "t"), TypeError, "distribution"),
    ],
)
def test_what_is_refused_changes_nothing(call, error, message):
    forecaster = learned(noise(1, 9), 3, x=noise(1, 9, seed=1))
    before = pickle.dumps(forecaster)
    with pytest.raises(error, match=message):
        call(forecaster)
    assert pickle.dumps(forecaster) == before


def test_an_interrupted_frame_changes_nothing(monkeypatch):
    forecaster = learned(noise(2, 30), 3)
    twin, shared = forecaster.clone(include_attributes=True), forecaster._fleet.shared

    def interrupted(*arguments, learn=shared.learn):
        learn(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(shared, "learn", interrupted)
        forecaster.learn_many(long(noise(3, 9), x=noise(3, 9)), by="id")
    for each in (forecaster, twin):
        each.learn_many(long(noise(3, 9)), by="id")
    pd.testing.assert_frame_equal(
        forecaster.forecast_many(), twin.forecast_many(), check_exact=True
    )


def test_a_misspelled_covariate_is_pointed_out():
    forecaster = learned(noise(1, 9), 1, price=noise(1, 9))
    with pytest.warns(rg.HealthWarning, match="'price' has been in every row"):
        forecaster.forecast(1, [{"prize": 1.0}], 0)
    with warnings.catch_warnings(action="error"):
        forecaster.forecast(1, [{"price": None}], 0)
