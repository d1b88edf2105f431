"""Fails if a benchmark is slower than its baseline, or has none.

python bench/slowdowns.py BASELINE.json LATEST.json 12.5%

pytest-benchmark's own comparison takes only whole percentages, and passes a renamed benchmark.
"""

import json
import sys
from pathlib import Path


def least_times(path):
    return {b["fullname"]: b["stats"]["min"] for b in json.loads(path.read_text())["benchmarks"]}


def faults(baseline, latest, percent):
    for name, seconds in latest.items():
        if name not in baseline:
            yield f"{name} has no baseline. If it is new or renamed, run: make bench-save"
        elif (slower := 100 * (seconds / baseline[name] - 1)) > percent:
            yield f"{name} is {slower:.1f}% slower."


if __name__ == "__main__":
    *files, limit = sys.argv[1:]
    found = faults(*(least_times(Path(file)) for file in files), float(limit.removesuffix("%")))
    sys.exit("\n".join(found) or 0)
