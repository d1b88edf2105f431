import numpy as np

import robustdoa as rd


def test_ula_is_the_paper_s_steering_vector():
    expected = np.exp(-1j * np.pi * np.arange(8) * np.cos(0.7))
    np.testing.assert_allclose(rd.ula(8).steering(0.7)[:, 0], expected)


def test_the_other_arrays_follow_the_convention():
    np.testing.assert_allclose(rd.uca(4, 2).positions[:2], [[2, 0, 0], [0, 2, 0]], atol=1e-12)
    np.testing.assert_allclose(rd.ura(2, 3).positions[[2, 3]], [[-1, 0, 0], [0, -0.5, 0]])
    assert rd.sparse_line([0, 1, 2]) == rd.ula(3) == rd.Array([[0, 0], [-1, 0], [-2, 0]], 2)
