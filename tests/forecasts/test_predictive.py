import copy
import pickle

import numpy as np
import pytest
from scipy import stats

import river_gamlss as rg

MU, SIGMA = np.array([0.0, 10.0, -3.0]), np.array([1.0, 2.0, 0.5])


@pytest.fixture
def one():
    return rg.distributions.Normal()(mu=10, sigma=2)


@pytest.fixture
def many():
    return rg.distributions.Normal()(mu=MU, sigma=SIGMA)


def test_one_row_gives_floats_for_numbers_and_keeps_the_shape_of_arrays(one):
    for y in (9, 9.0, np.float32(9), np.int64(9), np.array(9.0)):
        for method in ("pdf", "logpdf", "cdf"):
            value = getattr(one, method)(y)
            assert type(value) is float
            assert value == pytest.approx(getattr(stats.norm(10, 2), method)(9))
    p = np.array([[0.1, 0.5], [0.7, 0.9]])
    np.testing.assert_allclose(one.quantile(p), stats.norm.ppf(p, 10, 2))
    assert one.interval(0.8) == pytest.approx(stats.norm.interval(0.8, 10, 2))
    assert (one.params, one.mean, one.median, one.std) == ({"mu": 10, "sigma": 2}, 10, 10, 2)
    assert repr(one) == "Normal(mu=10, sigma=2)"


def test_many_rows_pair_with_targets_and_cross_with_levels(many):
    y, p = [1.0, 7.0, -3.0], [0.1, 0.5, 0.9]
    np.testing.assert_allclose(many.cdf(y), stats.norm.cdf(y, MU, SIGMA))
    np.testing.assert_allclose(many.logpdf(1), stats.norm.logpdf(1, MU, SIGMA))
    np.testing.assert_allclose(many.quantile(p), stats.norm.ppf(p, MU[:, None], SIGMA[:, None]))
    np.testing.assert_allclose(many.cdf(many.quantile(p[:2])), [p[:2]] * 3)
    np.testing.assert_allclose(many.interval(0.8), stats.norm.interval(0.8, MU, SIGMA))
    assert many.crps(y).tolist() == [row.crps(target) for row, target in zip(many, y, strict=True)]
    assert many.mean.tolist() == MU.tolist() and many.std.tolist() == SIGMA.tolist()


def test_selecting_rows(many, one):
    assert len(many) == 3 and many[-2].params == one.params
    for index in ([2, 0], slice(1, None), MU > -1):
        assert many[index].mean.tolist() == MU[index].tolist()
    assert many[[]].quantile([0.1, 0.9]).shape == (0, 2)
    with pytest.raises(IndexError):
        many[3]
    with pytest.raises(TypeError, match="single row"):
        one[0]


def test_samples_are_seeded(one, many):
    assert one.sample(5, seed=1).tolist() == one.sample(5, seed=1).tolist()
    assert one.sample(5, seed=1).tolist() != one.sample(5, seed=2).tolist()
    np.testing.assert_allclose(many.sample(4000, seed=1).mean(axis=1), MU, atol=0.15)


def test_changing_params_does_not_change_the_distribution(many):
    many.params["mu"][:] = 99
    assert many.mean.tolist() == MU.tolist()


def test_bad_arguments_are_refused(one, many):
    for dist in (one, many):
        for p in (1.5, -0.1, float("nan"), [0.5, 90]):
            with pytest.raises(ValueError, match="p must be between 0 and 1"):
                dist.quantile(p)
        with pytest.raises(ValueError, match="level must be between 0 and 1, not 90"):
            dist.interval(90)
        for y in (None, "3", {"y": 1}):
            with pytest.raises(TypeError, match="must be a number"):
                dist.crps(y)
        with pytest.raises(ValueError, match="whole number of draws"):
            dist.sample(-1)
    with pytest.raises(ValueError, match="has 3 rows"):
        many.crps([1, 2])


def test_probability_below_leaves_out_a_point_mass():
    assert rg.distributions.Poisson()(mu=2)._cdf_below(3) == pytest.approx(stats.poisson.cdf(2, 2))
    shares = rg.distributions.BetaInflated()(mu=0.5, sigma=0.2, nu=1, tau=2)
    assert shares._cdf_below([0, 0.5, 1]) == pytest.approx([0, 0.375, 0.5])


def test_a_forecast_is_a_float_that_keeps_its_distribution(one):
    lazy = rg.Forecast(10.0)
    lazy._family, lazy._theta = rg.distributions.Normal(), (10.0, 2.0, 0.0, 0.0)
    for forecast in (lazy, rg.Forecast._of(10.0, one)):
        assert type(forecast + 1) is float and hash(forecast) == hash(10.0)
        pickles = [pickle.loads(pickle.dumps(forecast, protocol)) for protocol in (0, 2, 5)]
        for twin in (forecast, copy.copy(forecast), copy.deepcopy(forecast), *pickles):
            assert twin == 10 and twin.dist.params == one.params


def test_a_bare_forecast_says_why_it_has_no_distribution():
    with pytest.raises(AttributeError, match="only a model's predict_one"):
        _ = copy.copy(rg.Forecast(1.0)).dist


@pytest.mark.parametrize(
    "params", [{"mu": MU}, {"mu": MU, "sigma": SIGMA[:2]}, {"sigma": 1.0, "mu": 0.0}]
)
def test_saved_parameters_that_do_not_fit_the_family_are_refused(one, params):
    with pytest.raises(ValueError, match="damaged"):
        copy.copy(one).__setstate__(one.__getstate__() | {"params": params})
