"""The short-time Fourier transform."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from robustdoa.typing import Complex, Index, Real, Tensor


def short_time_spectra(x: Tensor, taper: Real, starts: Index | slice) -> Complex:
    """x (sensors, samples) -> (sensors, windows, bins); for real x, only the bins up to half."""
    from scipy import fft

    pieces = np.lib.stride_tricks.sliding_window_view(x, len(taper), axis=-1)[:, starts] * taper
    transform = fft.fft if x.dtype.kind == "c" else fft.rfft
    return np.asarray(transform(pieces, overwrite_x=True))


@lru_cache(maxsize=8)
def window(name: str, length: int) -> Real:
    """One of SciPy's periodic windows."""
    from scipy.signal import get_window

    return np.asarray(get_window(name, length))
