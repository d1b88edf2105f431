"""One channel of a wide IQ capture: clicks removed, then filtered and decimated in blocks.

Shapes: L sensors, T samples.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robustdoa.errors import InputError
from robustdoa.estimation.diagnostics import Findings
from robustdoa.numerics.linalg import power
from robustdoa.numerics.spectra import short_time_spectra, window
from robustdoa.recordings.samples import Samples
from robustdoa.recordings.timelines import decimated
from robustdoa.typing import Complex

HALF_LENGTH = 12
"""The filter reaches this many output samples to each side: 80 dB down at 1.2 times the band."""
BLOCK_SAMPLES = 2**17
WHITENING_TAPS = 128
CLICK_RATIO = 20.0
"""Over the median power. Even one Gaussian wave exceeds it only once in a million samples."""
MOST_CLICKS = 0.05


class Channel(NamedTuple):
    offset: float
    """Of its centre from the carrier, in Hz."""
    width: float
    decimation: int
    findings: Findings


def choose_channel(band: tuple[float, float], rate: float | None, carrier: float | None) -> Channel:
    """For a band in absolute frequencies, or in offsets from the carrier."""
    low, high = band
    if rate is None:
        raise InputError("--band needs the sample rate, and the file has none. Give --rate.")
    if not low < high:
        raise InputError(f"The band {low:g}:{high:g} Hz must rise.")
    fits = [
        c
        for c in dict.fromkeys([carrier, 0.0])
        if c is not None and -rate / 2 <= low - c and high - c <= rate / 2
    ]
    if not fits:
        absolute = (
            f", or {carrier - rate / 2:.9g} to {carrier + rate / 2:.9g} Hz" if carrier else ""
        )
        raise InputError(
            f"The band {low:.9g}:{high:.9g} Hz is not in the capture, which holds the offsets "
            f"{-rate / 2:g} to {rate / 2:g} Hz{absolute}. Check it, --rate and --frequency."
        )
    doubt = "The band was taken as absolute frequencies. For offsets, add the carrier to it."
    offset, decimation = (low + high) / 2 - fits[0], max(1, int(rate / (high - low)))
    return Channel(offset, high - low, decimation, {"band": doubt} if len(fits) > 1 else {})


def filtered(
    source: Samples, centre: float, width: float, decimation: int, invalid: Callable[[int], None]
) -> Samples:
    """The samples in a band, given in cycles a sample. Where the filter overhangs, they are 0.

    A snapshot with NaN or infinity counts as 0. `invalid` is told the first of each block.
    """
    from scipy.signal import firwin, upfirdn

    count, reach = source.snapshots // decimation, HALF_LENGTH * decimation
    if count <= 2 * HALF_LENGTH + len(source.channels):
        raise InputError(
            f"{source.snapshots} samples are too few for so narrow a band. Widen it, or give at "
            f"least {(2 * HALF_LENGTH + len(source.channels) + 1) * decimation}."
        )
    taps = firwin(2 * reach + 1, min(width, 0.999), window=("kaiser", 8)).astype(np.float32)
    # Choose which frequency comes out at 0 Hz. If the band holds the receiver's DC offset, that one
    # does, so that it is still recognised. Otherwise the band's edge does, where no carrier lies.
    turn = centre * decimation if abs(centre) < width / 2 else 0.5

    def block(frame: int, first: int, last: int) -> Complex:
        start, stop = first * decimation - reach, (last - 1) * decimation + reach + 1
        x = source.read(frame, start, stop)
        if not (valid := np.isfinite(x).all(axis=0)).all():
            invalid(start + int(valid.argmin()))
        x = without_clicks(np.where(valid, x, 0).astype(np.complex64))
        x *= np.exp(-2j * np.pi * (centre * np.arange(start, stop) % 1)).astype(np.complex64)
        y = upfirdn(taps, x, down=decimation)[:, 2 * HALF_LENGTH :][:, : last - first]
        return np.asarray(y * np.exp(2j * np.pi * turn * np.arange(first, last)))

    def load(index: tuple[slice, ...]) -> Complex:
        frames, sensors, span = index
        y = np.zeros((len(source.channels), span.stop - span.start), complex)
        size, end = (
            max(BLOCK_SAMPLES // decimation, 4 * HALF_LENGTH),
            min(span.stop, count - HALF_LENGTH),
        )
        for first in range(max(span.start, HALF_LENGTH), end, size):
            last = min(first + size, end)
            y[:, first - span.start : last - span.start] = block(frames.start, first, last)
        return y[None, sensors]

    shape = source.frames, len(source.channels), count
    timeline = decimated(source.variable.timeline, decimation)
    variable = replace(source.variable, shape=shape, load=load, timeline=timeline)
    return Samples(variable, 1, 2, range(shape[1]))


def without_clicks(x: Complex) -> Complex:
    """x (L, T) with each wideband click replaced by what its neighbours predict.

    With g the inverse of the signals' covariance in time, y = g * x shows a click however loud the
    narrow signals around it are. The clicks c at the places S solve g[S, S] c = y[S]. Zeros in
    their place would splatter each strong signal over the whole band.
    """
    from scipy import fft, signal, sparse
    from scipy.sparse.linalg import splu

    size, length = WHITENING_TAPS, x.shape[1]
    if length < 16 * size or not x.any():
        return x
    taper = (window("blackmanharris", size) / np.abs(x).max()).astype(np.float32)
    density = power(short_time_spectra(x, taper, slice(None, None, size))).mean(axis=(0, 1))
    # Bins below the median are the receiver's own roll-off, which must not be raised.
    g = fft.fftshift(fft.ifft(1 / np.maximum(density, np.median(density) + 1e-9 * density.max())))
    g = (g * window("bartlett", size))[1:].astype(np.complex64)
    y = signal.oaconvolve(x, g[None], "same", axes=1)
    energy, half = power(y * (1 / np.abs(y).max())).sum(axis=0), len(g) // 2
    energy[:half] = energy[-half:] = 0
    places = np.flatnonzero(energy > CLICK_RATIO * np.median(energy[::7]))
    if not 0 < len(places) < MOST_CLICKS * length:
        return x
    lows, highs = places.searchsorted(places - half), places.searchsorted(places + half, "right")
    rows = np.arange(len(places)).repeat(highs - lows)
    columns = np.concatenate([np.arange(*ends) for ends in zip(lows, highs, strict=True)])
    gram = sparse.csc_matrix(
        (g[half + places[rows] - places[columns]].astype(complex), (rows, columns))
    )
    x[:, places] -= splu(gram).solve(y[:, places].T.astype(complex)).T
    return x
