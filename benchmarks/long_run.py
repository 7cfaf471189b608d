"""Ten million rows, and keys that never stop coming, for docs/benchmarks/robustness.md.

python benchmarks/long_run.py
"""

import pickle
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import report

import river_gamlss as rg

CHUNK, CHUNKS, WIDTH = 100_000, 100, 10
NEW_KEYS = """
import os, resource, time
os.environ["OPENBLAS_NUM_THREADS"] = "1"
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
import river_gamlss as rg
model, started = rg.GAMLSSRegressor(), time.perf_counter()
try:
    for i in range(10**6):
        model.learn_one({f"id_{i}": 1.0, "x": i % 5}, i % 5 + i % 3)
except ValueError as error:
    assert "max_features" in str(error)
    status = open("/proc/self/status").read()
    peak = int(status.split("VmHWM:")[1].split()[0]) / 1024
    print(f"row {i + 1:,}, after {time.perf_counter() - started:.0f} s and at most {peak:.0f} MB")
"""


def ten_million_rows():
    rng = np.random.default_rng(0)
    beta, centre = rng.uniform(-1, 1, WIDTH), np.r_[1e6, np.zeros(WIDTH - 1)]
    model, linear = rg.GAMLSSRegressor(), rg.LinearRegressor(rg.solvers.RLS())
    # The batch solution, from a QR factor that is carried from chunk to chunk.
    factor, seconds, lines = np.empty((0, WIDTH + 2)), [], []
    for chunk in range(1, CHUNKS + 1):
        values = rng.normal(size=(CHUNK, WIDTH)) + rng.normal(size=(CHUNK, 1))
        y = values @ beta + np.exp(0.2 * values[:, 1]) * rng.normal(size=CHUNK)
        X = pd.DataFrame(values + centre).add_prefix("x")
        started = time.perf_counter()
        model.learn_many(X, y)
        seconds.append(time.perf_counter() - started)
        linear.learn_many(X, y)
        factor = np.linalg.qr(np.r_[factor, np.c_[np.ones(CHUNK), X - centre, y]], mode="r")
        if chunk in (5, 10, 50, 100):
            batch = np.linalg.solve(factor[:-1, :-1], factor[:-1, -1])[1:]
            error = np.abs([linear.coefficients[name] for name in X] - batch).max()
            per_row = 1e6 * np.median(seconds[-5:]) / CHUNK
            lines.append(
                [
                    f"{chunk * CHUNK:,}",
                    f"{len(pickle.dumps(model)):,}",
                    f"{per_row:.2f}",
                    f"{error:.0e}",
                ]
            )
    return report.table(["rows", "bytes pickled", "µs a row", "RLS's largest error"], lines)


if __name__ == "__main__":
    table = ten_million_rows()
    ending = subprocess.check_output([sys.executable, "-c", NEW_KEYS], text=True).strip()
    keys = (
        "With a new key in every row and the address space capped at 1 GiB, `max_features` stops\n"
        f"the default model at {ending}."
    )
    report.publish("benchmarks/robustness.md", "long_run", f"{table}\n\n{keys}")
