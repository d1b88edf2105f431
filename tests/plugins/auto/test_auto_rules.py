"""Each of `auto`'s acceptance rules: an emitter that it drops, beside a like one that it keeps."""

from dataclasses import replace

import numpy as np
import pytest

import robustdoa as rd
from helpers import normal, steering
from robustdoa import numerics as nx
from robustdoa_auto.engines import preparation
from robustdoa_auto.engines.noise_search import Snapshots
from robustdoa_auto.scheduling import run_together
from robustdoa_auto.search import acceptance
from robustdoa_auto.search.statistics import Request

LINE, TIME = rd.ula(8), np.linspace(-1, 1, 600)


def fitted(x, doas, array=LINE, clutter=False):
    """The arguments of a rule, for a fit that starts from these directions."""
    problem = rd.Problem(array, 1, rd.Region((0, np.pi)))
    gains = np.ones((1, len(x))) if clutter else None
    data = Snapshots(Request(problem, True, x), preparation.scaled(x)[0], gains)
    (fit,) = run_together([data.fit(nx.unit_vectors(np.radians([doas])))])
    return fit, data, problem.space


def heard(rng, doas, signals, array=LINE):
    return steering(array, doas) @ np.array(signals) + normal(rng, array.sensors, len(TIME))


def signal(rng, amplitude):
    return amplitude * normal(rng, len(TIME))


def test_too_weak(rng):
    x = heard(rng, [60, 120], [signal(rng, 3), signal(rng, 0.4)])
    assert acceptance.too_weak(*fitted(x, [60, 120, 90])).tolist() == [False, False, True]


def test_unresolved(rng):
    x = heard(rng, [60, 66], [signal(rng, 10), signal(rng, 7)])
    fit, data, space = fitted(x, [60, 66])
    assert not acceptance.unresolved(fit, data, space).any()
    imperfect = replace(data, steering_error=0.1)
    assert acceptance.unresolved(fit, imperfect, space).tolist() == [False, True]


@pytest.mark.parametrize(("degrees", "dropped"), [(5, False), (50, True)])
def test_not_plane(rng, degrees, dropped):
    bent = steering(LINE, [120]) * np.exp(1j * np.radians(degrees) * np.c_[[1, -1, -1, 1] * 2])
    x = heard(rng, [60], [signal(rng, 10)]) + bent * signal(rng, 4)
    assert acceptance.not_plane(*fitted(x, [60, 120])).tolist() == [False, dropped]


@pytest.mark.parametrize(("degrees", "dropped"), [(0, False), (20, True)])
def test_random_wavefront(rng, degrees, dropped):
    """On four sensors, many a random wavefront is within 20 degrees of some plane wave."""
    array = rd.ula(4)
    bent = steering(array, [120]) * np.exp(1j * np.radians(degrees) * np.c_[[1, -1, -1, 1]])
    x = heard(rng, [60], [signal(rng, 100)], array) + bent * signal(rng, 5)
    assert acceptance.random_wavefront(*fitted(x, [60, 120], array)).tolist() == [False, dropped]


@pytest.mark.parametrize(
    ("leak", "dropped"),
    [
        (lambda rng, s: signal(rng, 100), False),
        (lambda rng, s: s, False),
        (lambda rng, s: s.conj(), True),
    ],
    ids=["source", "echo", "image"],
)
def test_leaked_signal(rng, leak, dropped):
    strong = signal(rng, 100)
    x = heard(rng, [60, 120], [strong, 0.05 * leak(rng, strong)])
    assert acceptance.leaked_signal(*fitted(x, [60, 120])).tolist() == [False, dropped]


def test_moving_neighbour(rng):
    x = steering(LINE, 80 + 5 * TIME) * signal(rng, 5) + normal(rng, 8, len(TIME))
    assert acceptance.moving_neighbour(*fitted(x, [77, 83])).sum() == 1
    for first, second in ((1, 1), (TIME < 0, TIME > 0), (TIME < 0.4, TIME > -0.4)):
        x = heard(rng, [77, 83], [signal(rng, 10) * first, signal(rng, 10) * second])
        assert not acceptance.moving_neighbour(*fitted(x, [77, 83])).any()


@pytest.mark.parametrize(("pulses", "dropped"), [(40, False), (1, True)])
def test_like_impulses(rng, pulses, dropped):
    """Every impulse is a plane wave, so one more from 90 degrees is nothing new."""
    doas, loud = rng.uniform(0, 180, len(TIME)), np.arange(len(TIME)) % 12 == 11
    doas[: 2 * pulses : 2], loud[: 2 * pulses : 2] = 90, True
    x = 30 * steering(LINE, doas) * loud + normal(rng, 8, len(TIME))
    assert acceptance.like_impulses(*fitted(x, [90])).tolist() == [dropped]


def test_an_emitter_under_the_clutter_must_gain_more(rng):
    x = heard(rng, [60, 120], [signal(rng, 2), signal(rng, 1)])
    clutter = steering(LINE, np.linspace(105, 135, 30)) @ normal(rng, 30, len(TIME))
    x += clutter * np.sqrt(rng.gamma(0.3, 3, len(TIME)))
    fit, _, space = fitted(x, [60, 120], clutter=True)
    assert acceptance.buried(fit, space).tolist() == [False, True]
    assert acceptance.margin(fit, 1, space) > 2 * acceptance.margin(fit, 0, space) > 0


def test_every_rule_has_a_test():
    assert {f"test_{rule.__name__}" for rule in acceptance.RULES.values()} <= set(globals())
