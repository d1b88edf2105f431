"""Rooting, whose algorithm changes with the size of the stack."""

import numpy as np
import pytest

import robustdoa as rd
from helpers import normal, scene
from robustdoa import numerics as nx
from robustdoa.numerics import polynomials

MANY = polynomials.MANY_ITEMS + 2


@pytest.mark.parametrize("items", [1, MANY])
@pytest.mark.parametrize("pairs", [1, 3, 7])
def test_paired_roots_are_those_that_built_the_polynomial(rng, items, pairs):
    roots = rng.uniform(-2, 2, (items, pairs)) + 1j * 10 ** rng.uniform(-1.3, 0.3, (items, pairs))
    coefficients = np.array([np.poly([*row, *row.conj()]).real[::-1] for row in roots])
    found = polynomials.paired_roots(coefficients)
    upper = found.real + 1j * abs(found.imag)
    np.testing.assert_allclose(np.sort(upper), np.sort(roots), atol=1e-4)


@pytest.mark.parametrize("method", ["root-music", "esprit"])
@pytest.mark.parametrize(
    ("sensors", "doas"), [(2, [50]), (3, [90]), (8, [70, 110]), (16, [20, 90, 95]), (20, [60, 61])]
)
def test_exact_data_give_exact_directions_alone_and_in_a_stack(rng, method, sensors, doas):
    x = scene(rng, rd.ula(sensors), doas, noise=0, items=(MANY,))
    for data in (x, x[0]):
        found = rd.estimate(data, rd.ula(sensors), len(doas), method).doas_deg
        assert abs(found - doas).max() < 1e-4


@pytest.mark.parametrize("method", ["root-music", "esprit", "music"])
def test_a_stack_gives_what_each_item_gives_alone(rng, method):
    x = scene(rng, rd.ula(8), [40, 55], noise=1, items=(MANY,))
    together = rd.estimate(x, rd.ula(8), 2, method)
    alone = [rd.estimate(item, rd.ula(8), 2, method) for item in x]
    np.testing.assert_allclose(together.doas_deg, [one.doas_deg for one in alone], atol=1e-7)
    np.testing.assert_allclose(together.misfit, [one.misfit for one in alone], atol=1e-9)


@pytest.mark.parametrize(
    ("spacing", "sector", "doas"),
    [(0.5, (0, 180), [3, 170]), (0.3, (180, 360), [200, 300]), (1.2, (70, 110), [75, 100])],
)
def test_phase_steps_give_their_directions(spacing, sector, doas):
    array = rd.ula(5, spacing)
    waves = array.steering(np.radians(doas))
    problem = rd.Problem(array, 2, rd.Region(tuple(np.radians(sector))))
    found = nx.directions_of_phases(np.angle(waves[1] / waves[0])[None], problem)
    assert np.degrees(nx.angles(found).azimuths[0]) == pytest.approx(doas)


@pytest.mark.parametrize("items", [1, 3])
def test_the_unexplained_share_is_that_of_a_projection(rng, items):
    columns, wave = normal(rng, items, 6, 3), normal(rng, items, 6)
    wave /= np.linalg.norm(wave, axis=1, keepdims=True)
    expected = [np.linalg.lstsq(a[:, 1:], v)[1][0] for a, v in zip(columns, wave, strict=True)]
    for spare in (np.nan, columns[..., 1]):
        columns[..., 0] = spare
        assert nx.unexplained_share(columns, wave) == pytest.approx(expected)
