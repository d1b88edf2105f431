"""The first table of docs/performance.md. Ratios within one run carry over between machines.

Run it from the project's folder: python bench/ratios.py
"""

import timeit
from functools import partial

import numpy as np
from doa_py import algorithm, arrays
from threadpoolctl import threadpool_limits

import robustdoa as rd

ROUNDS = 5


def yardstick(method, x):
    """Its name, and the work."""
    if method in ("ecm", "ecme", "auto"):
        covariances = x @ x.conj().mT
        return "the floor", lambda: [np.linalg.eigh(covariances) for _ in range(60)]
    peer = getattr(algorithm, method.replace("-", "_"))
    options = arrays.UniformLinearArray(8, 0.5), 3e8
    options += (np.arange(-90, 90, 0.1),) if method == "music" else ()
    return "doa_py", lambda: [peer(item, 2, *options) for item in x]


def main():
    x = np.stack([rd.simulate(trial=trial).x for trial in range(200)])
    print("| method | ms a trial, batched | ratio | ms a call | over doa_py |")
    print("|:--|--:|:--|--:|--:|")
    for method in ("ecm", "ecme", "auto", "music", "root-music", "esprit"):
        name, other = yardstick(method, x)
        run = partial(rd.estimate, array=rd.ula(8), sources=2, method=method)
        peer = yardstick("music" if name == "the floor" else method, x[:20])[1]
        works = partial(run, x), other, lambda run=run: [run(item) for item in x[:20]], peer
        rounds = [[timeit.timeit(work, number=1) for work in works] for _ in range(ROUNDS)]
        batch, reference, single, theirs = 1e3 * np.min(rounds, axis=0)
        ratio = f"{batch / reference:.2g} x {name}"
        one_call = f"{single / 20:.2g} | {single / theirs:.2g}"
        print(f"| `{method}` | {batch / len(x):.2g} | {ratio} | {one_call} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
