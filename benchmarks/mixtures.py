"""The tests' generator of ordinary situations, on thousands of seeds.

python benchmarks/mixtures.py [FIRST_SEED COUNT]
"""

import pathlib
import sys

import pandas as pd
import report

sys.path.insert(0, str(pathlib.Path(__file__).parent.parent / "tests"))
import situations


def main(first=10_000, count=3000):
    results = pd.DataFrame(map(situations.trial, range(first, first + count)))
    absurd = results.apply(situations.is_absurd, axis=1)
    missed = results.apply(situations.misses_the_flag, axis=1)
    print(results[absurd | missed].to_string())
    header = ["streams", "with an absurd forecast", "farthest forecast, in ranges"]
    header += ["judged on the flag", "with under half of its effect", "median share of its effect"]
    row = [f"{count:,}", absurd.sum(), f"{results['beyond'].max():.1f}"]
    row += [f"{results['flag'].count():,}", missed.sum(), f"{results['flag'].median():.2f}"]
    report.publish("benchmarks/robustness.md", "mixtures", report.table(header, [row]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
