import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import robustdoa as rd
from helpers import normal, scene, speckle, steering
from robustdoa import numerics as nx
from robustdoa.model.problem import search_region
from robustdoa.numerics import grid as grid_module

seeds = st.integers(0, 10_000)
SPACES = [
    (rd.ula(6), None, None),
    (rd.ula(6), (200, 340), None),
    (rd.uca(6), None, None),
    (rd.ura(3, 3), None, (0, 90)),
    (rd.Array(np.random.default_rng(0).normal(0, 0.3, (6, 3))), (-40, 100), (-60, 60)),
]


def problem_of(array, sector=None, elevation=None, sources=1):
    return rd.Problem(array, sources, search_region(array, sector, elevation))


@given(seeds, st.integers(1, 5))
def test_invert_each_agrees_with_lapack(seed, size):
    rng = np.random.default_rng(seed)
    columns, weights = normal(rng, 2, 7, size), rng.uniform(0.1, 5, (2, 7, 4))
    grams = np.einsum("nlg,nlt,nlh->ntgh", columns.conj(), weights, columns)
    inverse, log_det = nx.invert_each(nx.weighted_grams(columns, weights))
    np.testing.assert_allclose(np.moveaxis(inverse, -1, 1), np.linalg.inv(grams), atol=1e-10)
    np.testing.assert_allclose(log_det, np.linalg.slogdet(grams).logabsdet, atol=1e-10)


@pytest.mark.parametrize("limit", [grid_module.TABLE_VALUES, 400])
@pytest.mark.parametrize("setting", SPACES)
def test_grid_forms_agree_with_their_definitions(setting, limit, rng, monkeypatch):
    monkeypatch.setattr(grid_module, "TABLE_VALUES", limit)
    space = problem_of(*setting).space
    grid = nx.Grid(space, space.grid().directions[None, ::7], wraps=False)
    a = steering(setting[0], *np.degrees(nx.angles(grid.directions)))
    matrices, powers = nx.covariance(normal(rng, 2, len(a), 20)), rng.random((2, len(grid)))
    np.testing.assert_allclose(grid.quadratic(matrices), (a.conj() * (matrices @ a)).sum(1).real)
    np.testing.assert_allclose(grid.superpose(powers), a * powers[:, None] @ a.conj().T, atol=1e-7)


@pytest.mark.parametrize("setting", SPACES)
def test_slopes_are_the_derivatives_along_a_step(setting):
    space = problem_of(*setting).space
    points = space.grid().directions
    toward = points[[len(points) // 3 + 5]]
    for k, step in enumerate(1e-6 * np.eye(space.dims)):
        ahead, behind = (space.steering(space.move(toward, s[None])) for s in (step, -step))
        slope = space.slopes(toward, space.steering(toward))[:, k]
        np.testing.assert_allclose((ahead - behind)[:, 0] / 2e-6, slope, atol=1e-6)


@pytest.mark.parametrize("setting", SPACES)
@given(seed=seeds)
def test_no_step_leaves_the_region(setting, seed):
    rng, space = np.random.default_rng(seed), problem_of(*setting).space
    toward = rng.choice(space.grid().directions, 20)
    moved = space.move(toward, rng.normal(size=(20, space.dims)))
    assert space.region.contains(*nx.angles(moved)).all()


def test_a_source_held_at_the_edge_does_not_hold_back_the_other(rng):
    array = rd.ula(8)
    scatter = nx.covariance(scene(rng, array, (55, 75), noise=0))
    found = np.sort(
        np.degrees(
            nx.angles(nx.fit_directions(scatter, problem_of(array, (60, 120), sources=2)))[0]
        )
    )
    others = np.arange(70, 85, 0.002)
    fits = [
        np.trace(np.linalg.pinv(a := steering(array, (60, other))) @ scatter @ a).real
        for other in others
    ]
    assert found == pytest.approx([60, others[np.argmax(fits)]], abs=0.003)


@given(seeds)
def test_turning_the_array_turns_the_answer(seed):
    rng = np.random.default_rng(seed)
    array, turn = rd.uca(7), rng.uniform(0, 2 * np.pi)
    x = scene(rng, array, rng.uniform(0, 360) + np.array([0, 100]), noise=0.3)
    rotation = [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
    turned = rd.Array(array.positions[:, :2] @ rotation + rng.normal(size=2))
    for method in ("music", "dml"):
        expected = np.sort((rd.estimate(x, array, 2, method).doas_deg + np.degrees(turn)) % 360)
        assert rd.estimate(x, turned, 2, method).doas_deg == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("elevation", [0.5, 89.8])
@pytest.mark.parametrize("method", ["music", "dml", "auto"])
def test_near_the_horizon_and_the_zenith(method, elevation, rng):
    array = rd.ura(4, 4, 0.4)
    found = rd.estimate(
        scene(rng, array, [33], [elevation], 0), array, 1, method, elevation=(0, 90)
    )
    assert [found.doas_deg[0], found.elevations_deg[0]] == pytest.approx([33, elevation], abs=1e-3)


def test_close_sources_on_the_edge_are_both_kept(rng):
    x = scene(rng, rd.uca(8), (100, 110), noise=1e-6, items=(5,))
    found = rd.estimate(x, rd.uca(8), 2, "music", elevation=(0, 90))
    np.testing.assert_allclose(found.doas_deg, [[100, 110]] * 5, atol=1e-3)


def test_music_splits_sources_a_third_of_a_degree_apart(rng):
    x = scene(rng, rd.ula(8), (80, 80.35), noise=0)
    assert rd.estimate(x, rd.ula(8), 2, "music").doas_deg == pytest.approx([80, 80.35], abs=1e-3)


@pytest.mark.parametrize(
    "weight", [nx.tyler_weight(4), nx.huber_weight(4, 0.7), nx.student_weight(4, 3)]
)
def test_an_m_estimate_solves_its_equation(weight, rng):
    x = normal(rng, 4, 60) / rng.random(60)
    scatter = nx.m_scatter(x[None], weight, tolerance=1e-10, limit=2000)[0]
    squared = (x.conj() * np.linalg.solve(scatter, x)).sum(axis=0).real
    np.testing.assert_allclose(x * weight(squared) @ x.conj().T / 60, scatter, atol=1e-6)


def test_huber_and_tyler_are_consistent(rng):
    x = (np.linalg.cholesky(speckle(4)) @ normal(rng, 4, 40_000))[None]
    np.testing.assert_allclose(nx.m_scatter(x, nx.huber_weight(4, 0.6))[0], speckle(4), atol=0.25)
    np.testing.assert_allclose(
        10 * nx.tyler_scatter(x / rng.random(40_000))[0], speckle(4), atol=0.25
    )


def test_iterate_stops_each_item_by_itself():
    goals = np.array([3, 1, 9, 2])
    state, done, steps = nx.iterate(lambda goal, n: (n + 1, n + 1 >= goal), goals, 0 * goals, 5)
    assert state.tolist() == steps.tolist() == [3, 1, 5, 2]
    assert done.tolist() == [True, True, False, True]
