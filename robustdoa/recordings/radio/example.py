"""A made-up capture of a five-channel receiver, on which to try `calibrate` and `scan`."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from robustdoa.geometry.layouts import read_layout
from robustdoa.notation.units import SPEED_OF_LIGHT
from robustdoa.numerics.linalg import complex_normal
from robustdoa.report.formats import Record
from robustdoa.typing import Complex

ARRAY, CARRIER, RATE, SAMPLES = "uca:5:radius=0.25m", 446.1e6, 1.024e6, 2**18


class Sender(NamedTuple):
    offset_hz: float
    bandwidth_hz: float
    start_s: float
    stop_s: float
    level_db: float
    """Over the noise of the whole band."""
    doa_deg: float


TRAFFIC = (
    Sender(-380e3, 12e3, 0.00, 0.256, -3, 35),
    Sender(-170e3, 120e3, 0.03, 0.050, 8, 160),
    Sender(-170e3, 120e3, 0.17, 0.190, 8, 160),
    Sender(90e3, 12e3, 0.02, 0.110, 22, 285),
    Sender(90e3, 12e3, 0.13, 0.230, 0, 100),
    Sender(250e3, 4e3, 0.00, 0.256, -15, 215),
    Sender(400e3, 50e3, 0.12, 0.126, 12, 330),
)


def example_capture(kind: Literal["traffic", "splitter"], seed: int) -> tuple[Complex, Record]:
    """Samples (5, T) and their truth. The seed fixes the receivers, so both kinds share them."""
    rng, layout = np.random.default_rng(seed), read_layout(ARRAY)
    gains = rng.uniform(0.7, 1.4, (5, 1)) * np.exp(2j * np.pi * rng.random((5, 1)))
    clicks = np.where(rng.random(SAMPLES) < 1e-4, 50, 1)
    x = 0.3 * complex_normal(rng, 5, 1) + clicks * complex_normal(rng, 5, SAMPLES)
    time, frequencies = np.arange(SAMPLES) / RATE, np.fft.fftfreq(SAMPLES, 1 / RATE)
    senders = TRAFFIC if kind == "traffic" else ()
    for sender in senders:
        inside = np.abs(frequencies - sender.offset_hz) < sender.bandwidth_hz / 2
        signal = np.fft.ifft(complex_normal(rng, SAMPLES) * inside)
        ramp = np.minimum(time - sender.start_s, sender.stop_s - time) * sender.bandwidth_hz / 5
        signal *= (
            10 ** (sender.level_db / 20) / signal.std() * np.sin(np.pi / 2 * ramp.clip(0, 1)) ** 2
        )
        array = layout.at(SPEED_OF_LIGHT / (CARRIER + sender.offset_hz))
        x += array.steering(np.radians(sender.doa_deg)) * signal
    if kind == "splitter":
        x += 5 * complex_normal(rng, SAMPLES)
    about = {"array": ARRAY, "frequency_hz": CARRIER, "rate_hz": RATE}
    return gains * x, about | {"transmissions": [sender._asdict() for sender in senders]}
