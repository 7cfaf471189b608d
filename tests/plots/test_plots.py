import io
import itertools
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import compose
from scipy import stats
from site_frames import sites, small_model

import river_gamlss as rg
from river_gamlss import plots

Figure = pytest.importorskip("matplotlib.figure").Figure

# As a formula this fails to parse, and a legend would leave it out for its underscore.
AWKWARD = r"_cost $\nosuch{$"


@pytest.fixture
def ax():
    return Figure(figsize=(4, 3), dpi=40).subplots()


@pytest.fixture(scope="module")
def result():
    frame = sites(600).query("site == 'north'").drop(columns="site").rename(columns={"a": AWKWARD})
    return rg.evaluation.backtest(small_model(), frame, target="y", warmup=50)


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label() == label)
    return found


def rendered_legend(ax):
    ax.figure.savefig(io.BytesIO())
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_the_fan_chart_s_bands_are_the_quantiles(result, ax, convert):
    table = result.forecasts[-30:]
    assert plots.fan_chart(convert(table), ax=ax) is ax
    assert rendered_legend(ax) == ["90% interval", "50% interval", "forecast", "observed"]
    for band, ends in zip(ax.collections, [["q0.05", "q0.95"], ["q0.25", "q0.75"]], strict=True):
        assert set(band.get_paths()[0].vertices[:, 1]) == set(table[ends].to_numpy().ravel())
    x, y = line(ax, "observed").get_data()
    assert list(y) == list(table["observed"])
    assert list(x) == list(table.index if convert is pd.DataFrame else range(30))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-01-01", periods=9, freq="h", tz="Asia/Tokyo", name=AWKWARD),
        pd.period_range("2024-01", periods=9, freq="M", name=AWKWARD),
    ],
)
def test_the_fan_chart_takes_times(result, ax, index):
    rendered_legend(plots.fan_chart(result.forecasts[-9:].set_axis(index), ax=ax))
    assert ax.get_xlabel() == AWKWARD
    labels = [ax.xaxis.get_offset_text(), *ax.get_xticklabels()]
    assert any("2024" in label.get_text() for label in labels)


def test_the_histogram_leaves_out_the_warmup(result, ax):
    plots.pit_histogram(result, bins=4, ax=ax)
    pit = result.forecasts["pit"][50:]
    expected = [4 * pit.between(k / 4, (k + 1) / 4).mean() for k in range(4)]
    assert [bar.get_height() for bar in ax.containers[0]] == pytest.approx(expected)


@pytest.mark.parametrize("count", [200, 50_000])
def test_the_worm_of_a_biased_and_narrow_forecast_is_a_line(ax, count):
    residuals = 0.5 + 1.2 * stats.norm.ppf((np.arange(count) + 0.5) / count)
    x, y = plots.worm(stats.norm.cdf(residuals)[::-1], ax=ax).lines[-1].get_data()
    np.testing.assert_allclose(y, 0.5 + 0.2 * x, atol=1e-6)
    assert len(x) <= 2000 and x[-1] == pytest.approx(stats.norm.isf(0.5 / count))


def test_the_worm_shows_outcomes_that_were_ruled_out(ax):
    assert np.isfinite(plots.worm([0.0, 0.5, 1.0], ax=ax).lines[-1].get_ydata()).all()


def test_the_coverage_is_that_of_the_scores(result, ax):
    shares = line(plots.coverage(result.forecasts, ax=ax), "observed").get_ydata()
    assert shares[[50, 90]] == pytest.approx(result.scores.loc[0, ["coverage0.5", "coverage0.9"]])


def test_coefficients_over_time(ax):
    small = {f"x{j}": 0.01 * j for j in range(12)}
    history = {10: {"sigma": small}, 20: {"sigma": {**small, AWKWARD: -3.0}}}
    plots.coefficients(history, "sigma", ax=ax)
    assert rendered_legend(ax) == [*list(small)[3:], AWKWARD]
    assert line(ax, AWKWARD).get_xydata().tolist() == [[10, 0], [20, -3]]
    assert len(ax.lines) == 13


def test_the_path_marks_the_model_s_coefficients(result, ax):
    plots.path(compose.Discard("c") | result.model, ax=ax)
    assert rendered_legend(ax) == [AWKWARD, "b", "chosen"]
    strengths, values = line(ax, AWKWARD).get_data()
    (chosen,) = values[strengths == line(ax, "chosen").get_xdata()[0]]
    assert chosen == pytest.approx(result.model.coefficients["mu"][AWKWARD], rel=0.01)


def test_a_linear_model_s_path_and_coefficients(ax):
    frame, model = sites(), rg.LinearRegressor(rg.solvers.Lasso())
    model.learn_many(frame[["a", "b"]], 3 * frame["a"])
    assert line(plots.path(model, ax=ax), "a").get_ydata()[-1] == pytest.approx(3, rel=0.02)
    assert plots.coefficients([model.coefficients], ax=ax).lines[-2].get_ydata() == pytest.approx(
        [3], rel=0.02
    )


def test_a_linear_effect_has_the_coefficient_as_its_slope(result, ax):
    plots.effect(result.model, AWKWARD, [2, np.nan, 0], ax=ax)
    assert rendered_legend(ax) == ["mu (Identity link)", "sigma (Log link)"]
    assert ax.get_xlabel() == AWKWARD
    for curve, by_feature in zip(ax.lines[1:], result.model.coefficients.values(), strict=True):
        assert np.diff(curve.get_ydata()) == pytest.approx(2 * by_feature[AWKWARD])


def test_an_effect_has_a_panel_with_a_band_for_each_parameter(result):
    pytest.importorskip("matplotlib").use("agg")
    from matplotlib import pyplot

    figure = plots.effect(result.model, AWKWARD, [0, 2], level=0.8).figure
    for panel, name in zip(figure.axes, ["mu", "sigma"], strict=True):
        drawn = np.unique(panel.collections[0].get_paths()[0].vertices[:, 1])
        assert drawn == pytest.approx(
            np.unique(result.model.effect_interval(name, AWKWARD, [0, 2], 0.8))
        )
    pyplot.close(figure)


@pytest.mark.parametrize("dtype", ["int64", "datetime64[s]", "period[D]"])
def test_the_fan_chart_takes_a_column_as_its_times(result, ax, dtype):
    days = pd.Series(pd.date_range("2024-01-01", periods=9), name="day").astype(dtype)
    plots.fan_chart(result.forecasts[-9:], x=days, ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("day", "target")
    assert len(set(line(ax, "observed").get_xdata())) == 9


@pytest.mark.parametrize("hours", [24, 24 * 7, 24 * 60])
def test_a_date_s_ticks_do_not_collide_and_log_panels_share_a_scale(hours):
    X = pd.DataFrame({"when": pd.date_range("2024-04-20", periods=24 * 60, freq="h")})
    model = rg.GAMLSSRegressor(rg.distributions.Gamma())
    model.learn_many(X, np.random.default_rng(0).gamma(9, 1 + X["when"].dt.hour))
    figure = plots.effect(model, "when", X["when"][:hours]).figure
    figure.canvas.draw()
    mu, sigma = figure.axes
    assert mu.get_ylim() == sigma.get_ylim()
    boxes = [label.get_window_extent() for label in mu.get_xticklabels()]
    assert len(boxes) > 1 and all(a.x1 < b.x0 for a, b in itertools.pairwise(boxes))


def test_refusals(result, ax):
    grouped = rg.evaluation.backtest(small_model(), sites(40), target="y", by="site", warmup=40)
    for draw, error, message in [
        (lambda: plots.fan_chart(grouped), ValueError, "Select one group of \\['site'\\]"),
        (lambda: plots.fan_chart(result, x=[1]), ValueError, "one value for each"),
        (lambda: plots.fan_chart(result.forecasts[["observed", "point"]]), ValueError, "central"),
        (lambda: plots.fan_chart([1.0]), TypeError, "forecasts of a backtest"),
        (lambda: plots.worm(grouped), ValueError, "no scored rows"),
        (lambda: plots.coverage(sites()), ValueError, "column 'pit'"),
        (lambda: plots.pit_histogram([0.5, 2]), ValueError, "between 0 and 1"),
        (lambda: plots.coefficients([]), ValueError, "history"),
        (lambda: plots.coefficients([{"mu": {}}], "nu"), ValueError, "one of 'mu'"),
        (lambda: plots.path(grouped.model), TypeError, "PerGroup's groups"),
        (lambda: plots.path(small_model()), ValueError, "no path"),
        (lambda: plots.effect(result.model, "c", [0, 1]), ValueError, "any parameter"),
        (lambda: plots.effect(result.model, "b", [0, 1], parameter="nu"), ValueError, "'nu'"),
    ]:
        with pytest.raises(error, match=message):
            draw()


def test_a_new_figure_and_the_hint_without_matplotlib(monkeypatch):
    pytest.importorskip("matplotlib").use("agg")
    from matplotlib import pyplot

    figure = plots.coverage([0.5]).figure
    assert pyplot.fignum_exists(figure.number)
    pyplot.close(figure)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"river_gamlss\[plots\]"):
        plots.coverage([0.5])


def test_effects_of_levels_dates_and_durations():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"when": pd.date_range("2026-03-02", periods=200, freq="h")})
    X["sky"], X["wait"] = ["sun", "rain", None, "sun"] * 50, pd.to_timedelta(X.index % 9, "h")
    model = rg.GAMLSSRegressor()
    model.learn_many(X, 3.0 * (X["sky"] == "rain") + X.index % 9 + rng.normal(size=200))
    for name, positions, cells in [
        ("sky", [0, 1], ["rain", "sun"]),
        ("when", X["when"], X["when"]),
        ("wait", range(9), X["wait"][:9]),
    ]:
        ax = rg.plots.effect(model, name, X[name][::-1])
        np.testing.assert_array_equal(ax.lines[-1].get_xdata(), positions)
        np.testing.assert_allclose(ax.lines[-1].get_ydata(), model.effect("mu", name, cells))
        if name == "sky":
            assert [label.get_text() for label in ax.get_xticklabels()] == cells
    assert ax.get_xlabel() == "wait (hours)"
