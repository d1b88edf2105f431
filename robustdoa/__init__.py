"""Direction-of-arrival estimation in impulsive noise.

Names load on first use, so that `robustdoa --help` imports neither NumPy nor a plugin.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from robustdoa import moved
from robustdoa.version import __version__ as __version__

moved.install()

_HOMES = {
    "geometry.responses": ["MeasuredArray"],
    "estimation.covariances": ["estimate_covariance"],
    "recordings.radio.scanning": ["scan"],
    "recordings.radio.transmissions": ["Scan", "Transmission"],
    "recordings.radio.calibration": ["Calibration", "calibrate"],
    "recordings.radio.live": ["estimate_stream"],
    "geometry.arrays": ["Array", "coprime", "nested", "sparse_line", "uca", "ula", "ura"],
    "model.draws": ["NoiseDraw", "Truth"],
    "errors": ["DoaWarning", "InputError", "NotApplicable"],
    "estimation.api": ["estimate"],
    "geometry.directions": ["Region"],
    "registry.hookspecs": ["hookimpl"],
    "model.interfaces": [
        "BatchEstimator",
        "Bound",
        "Estimator",
        "NoiseModel",
        "Reader",
        "SourceCounter",
    ],
    "notation.options": ["option"],
    "registry.plugin_files": ["load_plugin"],
    "model.problem": ["Problem"],
    "recordings.opening": ["open_recording"],
    "recordings.recording": ["Recording"],
    "recordings.wideband.api": ["estimate_wideband"],
    "study.api": ["bound", "compare", "load_study", "simulate"],
    "study.results.comparison": ["Comparison"],
    "study.scenes.scene": ["Trial"],
    "model.results": ["Estimate", "Spectrum"],
    "model.variables": ["Variable"],
}

__all__ = [
    "Array",
    "BatchEstimator",
    "Bound",
    "Calibration",
    "Comparison",
    "DoaWarning",
    "Estimate",
    "Estimator",
    "InputError",
    "MeasuredArray",
    "NoiseDraw",
    "NoiseModel",
    "NotApplicable",
    "Problem",
    "Reader",
    "Recording",
    "Region",
    "Scan",
    "SourceCounter",
    "Spectrum",
    "Transmission",
    "Trial",
    "Truth",
    "Variable",
    "bound",
    "calibrate",
    "compare",
    "coprime",
    "estimate",
    "estimate_covariance",
    "estimate_stream",
    "estimate_wideband",
    "hookimpl",
    "load_plugin",
    "load_study",
    "nested",
    "open_recording",
    "option",
    "scan",
    "simulate",
    "sparse_line",
    "uca",
    "ula",
    "ura",
]

if TYPE_CHECKING:
    from robustdoa.errors import DoaWarning, InputError, NotApplicable
    from robustdoa.estimation.api import estimate
    from robustdoa.estimation.covariances import estimate_covariance
    from robustdoa.geometry.arrays import Array, coprime, nested, sparse_line, uca, ula, ura
    from robustdoa.geometry.directions import Region
    from robustdoa.geometry.responses import MeasuredArray
    from robustdoa.model.draws import NoiseDraw, Truth
    from robustdoa.model.interfaces import (
        BatchEstimator,
        Bound,
        Estimator,
        NoiseModel,
        Reader,
        SourceCounter,
    )
    from robustdoa.model.problem import Problem
    from robustdoa.model.results import Estimate, Spectrum
    from robustdoa.model.variables import Variable
    from robustdoa.notation.options import option
    from robustdoa.recordings.opening import open_recording
    from robustdoa.recordings.radio.calibration import Calibration, calibrate
    from robustdoa.recordings.radio.live import estimate_stream
    from robustdoa.recordings.radio.scanning import scan
    from robustdoa.recordings.radio.transmissions import Scan, Transmission
    from robustdoa.recordings.recording import Recording
    from robustdoa.recordings.wideband.api import estimate_wideband
    from robustdoa.registry.hookspecs import hookimpl
    from robustdoa.registry.plugin_files import load_plugin
    from robustdoa.study.api import bound, compare, load_study, simulate
    from robustdoa.study.results.comparison import Comparison
    from robustdoa.study.scenes.scene import Trial
else:

    def __getattr__(name: str) -> object:
        if name in ("numerics", "testing"):
            return import_module(f"robustdoa.{name}")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"robustdoa.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'robustdoa' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__", "numerics", "testing"]
