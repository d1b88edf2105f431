import numpy as np

from robustdoa.report.formats import number, percent


def test_numbers_keep_their_digits():
    values = [0.012345, 9.996, 123.4, 0, 1e-7, np.nan]
    assert [number(value) for value in values] == ["0.0123", "10.0", "123", "0.00", "1.0e-07", "-"]
    assert [percent(share) for share in (0, 0.002, 0.998)] == ["0%", "0.2%", "99.8%"]
