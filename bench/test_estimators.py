"""Every installed estimator, third-party ones included."""

import numpy as np
import pytest

import robustdoa as rd
from robustdoa.registry.entries import registry

every_method = pytest.mark.parametrize("method", [e.name for e in registry().of_kind("estimator")])


def call(x, method):
    try:
        return rd.estimate(x, rd.ula(x.shape[-2]), 2, method)
    except rd.NotApplicable as reason:
        pytest.skip(str(reason))


@every_method
def test_one_matrix(benchmark, trials, method):
    benchmark.group = "one matrix, 8 x 50"
    assert benchmark(call, trials()[0], method).doas_deg.shape == (2,)


@every_method
def test_batch(benchmark, trials, method):
    benchmark.group = "200 matrices, 8 x 50"
    x = np.stack(trials(200))
    assert benchmark(call, x, method).doas_deg.shape == (len(x), 2)


@every_method
@pytest.mark.parametrize(
    ("sensors", "snapshots"),
    [(8, 5000), (8, 50_000), (32, 50), (32, 5000), (64, 500), (64, 50_000)],
)
def test_size(benchmark, trials, method, sensors, snapshots):
    benchmark.group = f"one matrix, {sensors} x {snapshots}"
    (x,) = trials(1, sensors, snapshots)
    found = benchmark.pedantic(call, (x, method), rounds=1 if x.size > 1e6 else 3)
    assert found.doas_deg.shape == (2,)
