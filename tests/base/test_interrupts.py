"""Ctrl-C at any moment leaves a model as before or after the call, and is never swallowed."""

import copy
import itertools
import math
import os
import signal
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from simulation import linear_stream

import river_gamlss as rg
from river_gamlss._base import HeldInterrupts

pytestmark = [
    pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX signals"),
    pytest.mark.filterwarnings("ignore::river_gamlss.HealthWarning"),
]

MOMENTS = int(os.environ.get("INTERRUPTS", 12))
X, Y = linear_stream(60, width=2)
X["site"] = X.index % 2
ROWS = list(zip(X.to_dict("records"), Y.tolist(), strict=True))


def gamlss(**arguments):
    return rg.GAMLSSRegressor(irls=rg.IRLS(warmup=12), **arguments)


def run(call, interrupt_at=None):
    """Counts the places where Python looks for signals: on entering a function, and after C."""
    count = itertools.count()

    def watch(frame, event, argument):
        if event in ("call", "c_return") and next(count) == interrupt_at:
            signal.raise_signal(signal.SIGINT)

    sys.setprofile(watch)
    try:
        call()
    finally:
        sys.setprofile(None)
    return next(count)


def future(model):
    """What a model forecasts, now and after two more rows."""
    probe, forecasts = {**ROWS[1][0], "new": 1.0, "sky": "rain"}, []
    for x, y in ROWS[-3:]:
        forecasts.append(model.predict_one(probe))
        model.learn_one(x, y)
    return [(float(point), getattr(point, "dist", None) and point.dist.std) for point in forecasts]


def assert_whole(model, call, observe=future):
    call(copy.deepcopy(model))  # what needs compiling is compiled
    done = copy.deepcopy(model)
    total = run(lambda: call(done))
    allowed = observe(copy.deepcopy(model)), observe(done)
    assert allowed[0] != allowed[1]
    for moment in np.unique(np.linspace(1, total - 3, MOMENTS).astype(int)).tolist():
        trial = copy.deepcopy(model)
        with pytest.raises(KeyboardInterrupt):
            # Caches make a later run a little shorter.
            if run(lambda trial=trial: call(trial), moment) <= moment:
                raise KeyboardInterrupt
        assert observe(trial) in allowed, f"at {moment} of {total}"


def trained(model, count):
    for x, y in ROWS[:count]:
        model.learn_one(x, y)
    return model


@pytest.mark.parametrize(
    ("count", "extra"),
    [(0, {}), (11, {}), (30, {}), (30, {"new": 2.0}), (30, {"sky": "rain"}), (30, {"x0": None})],
    ids=["first row", "refit", "settled", "new feature", "new level", "unknown value"],
)
def test_in_learn_one(count, extra):
    x, y = ROWS[count]
    assert_whole(trained(gamlss(), count), lambda model: model.learn_one(x | extra, y))


MODELS = {
    "gamlss": gamlss,
    "linear": rg.LinearRegressor,
    "groups": lambda: rg.PerGroup(gamlss(), "site"),
    "ensemble": lambda: rg.ensemble.CRPSEnsemble([gamlss(), gamlss(forget=0.1)]),
    "recalibrated": lambda: rg.ensemble.Recalibrated(gamlss(), delay=2),
}


@pytest.mark.parametrize("name", ["groups", "ensemble", "recalibrated"])
def test_in_learn_one_of_a_wrapper(name):
    assert_whole(trained(MODELS[name](), 11), lambda model: model.learn_one(*ROWS[11]))


@pytest.mark.parametrize("name", MODELS)
def test_in_learn_many(name):
    frame = X[8:20].assign(new=Y[8:20] % 1, site=[1, 2] * 6)
    assert_whole(trained(MODELS[name](), 8), lambda model: model.learn_many(frame, Y[8:20]))


@pytest.mark.parametrize("count", [0, 20])
def test_in_a_joint_fit(count):
    assert_whole(trained(gamlss(), count), lambda model: model.learn_many(X, Y, joint=True))


def test_in_a_metric():
    metric, forecast = rg.metrics.CRPS(), gamlss().predict_one({})
    for y in Y:
        metric.update(y, forecast)
    assert_whole(metric, lambda m: (m.update(9.0, forecast, 2.0), m.get()), lambda m: m.get())


@pytest.fixture
def alarm():
    """Ctrl-C after some seconds, wherever the program then is."""
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    yield lambda seconds: signal.setitimer(signal.ITIMER_REAL, seconds)
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, before)


def test_a_long_joint_fit_stops(alarm):
    frame, y = linear_stream(20_000, width=10)
    endless = rg.IRLS(max_outer=10**5, abs_tol=0.0, rel_tol=0.0)
    gamlss().learn_many(frame[:50], y[:50], joint=True)
    model, start = rg.GAMLSSRegressor(irls=endless), time.process_time()
    with pytest.raises(KeyboardInterrupt):
        alarm(0.05)
        model.learn_many(frame, y, joint=True)
    # Left alone, the fit takes minutes.
    assert time.process_time() - start < 10
    assert model.health["rows"] == 0


def test_threads_stop_and_no_group_is_added(alarm):
    frame, y = linear_stream(400_000, width=2)
    model, threads = rg.PerGroup(gamlss(), "site", n_threads=2), threading.active_count()
    trained(gamlss(), 20)
    frame = frame.assign(site=frame.index % 4)
    with pytest.raises(KeyboardInterrupt):
        alarm(0.15)
        for _ in range(100):
            model.learn_many(frame, y)
            model = model.clone()
    assert not model.groups
    for thread in threading.enumerate():
        if thread.name == "river_gamlss":
            thread.join()
    assert threading.active_count() <= threads


class Interpreted(rg.distributions.Family):
    """Its formulas use `self`, so the engine calls back into Python."""

    default_links = (rg.links.Identity(),)
    half = 0.5

    def logpdf(self, y, mu):
        return -self.half * ((y - mu) ** 2 + math.log(math.tau))

    def score(self, y, mu):
        return (2 * self.half * (y - mu),)

    def information(self, mu):
        return (2 * self.half,)

    def mean(self, mu):
        return 2 * self.half * mu


def test_in_a_family_that_runs_in_python():
    model = trained(gamlss(distribution=Interpreted()), 20)
    frame = pd.DataFrame([x for x, _ in ROWS[20:24]])
    assert_whole(model, lambda m: m.learn_many(frame, Y[20:24]), lambda m: m.intercepts)


def test_a_held_signal_is_delivered_at_the_end():
    steps, handler = [], signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt), HeldInterrupts():
        signal.raise_signal(signal.SIGINT)
        steps.append("finished")
    assert steps == ["finished"] and signal.getsignal(signal.SIGINT) is handler
