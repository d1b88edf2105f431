"""Direction-of-arrival estimation in impulsive noise.

Names load on first use, so that `robustdoa --help` imports neither NumPy nor a plugin.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

_HOMES = {
    "arrays": ["Array", "sparse_line", "uca", "ula", "ura"],
    "draws": ["NoiseDraw", "Truth"],
    "errors": ["DoaWarning", "InputError", "NotApplicable"],
    "estimation": ["estimate"],
    "geometry": ["Region"],
    "hookspecs": ["hookimpl"],
    "interfaces": ["BatchEstimator", "Bound", "Estimator", "NoiseModel", "Reader", "SourceCounter"],
    "options": ["option"],
    "pluginfiles": ["load_plugin"],
    "problem": ["Problem"],
    "recordings.opening": ["open_recording"],
    "recordings.recording": ["Recording"],
    "recordings.wideband": ["estimate_wideband"],
    "study.api": ["bound", "compare", "load_study", "simulate"],
    "study.comparison": ["Comparison"],
    "study.scene": ["Trial"],
    "results": ["Estimate", "Spectrum"],
    "variables": ["Variable"],
}

__all__ = [
    "Array",
    "BatchEstimator",
    "Bound",
    "Comparison",
    "DoaWarning",
    "Estimate",
    "Estimator",
    "InputError",
    "NoiseDraw",
    "NoiseModel",
    "NotApplicable",
    "Problem",
    "Reader",
    "Recording",
    "Region",
    "SourceCounter",
    "Spectrum",
    "Trial",
    "Truth",
    "Variable",
    "bound",
    "compare",
    "estimate",
    "estimate_wideband",
    "hookimpl",
    "load_plugin",
    "load_study",
    "open_recording",
    "option",
    "simulate",
    "sparse_line",
    "uca",
    "ula",
    "ura",
]

if TYPE_CHECKING:
    from robustdoa.arrays import Array, sparse_line, uca, ula, ura
    from robustdoa.draws import NoiseDraw, Truth
    from robustdoa.errors import DoaWarning, InputError, NotApplicable
    from robustdoa.estimation import estimate
    from robustdoa.geometry import Region
    from robustdoa.hookspecs import hookimpl
    from robustdoa.interfaces import (
        BatchEstimator,
        Bound,
        Estimator,
        NoiseModel,
        Reader,
        SourceCounter,
    )
    from robustdoa.options import option
    from robustdoa.pluginfiles import load_plugin
    from robustdoa.problem import Problem
    from robustdoa.recordings.opening import open_recording
    from robustdoa.recordings.recording import Recording
    from robustdoa.recordings.wideband import estimate_wideband
    from robustdoa.results import Estimate, Spectrum
    from robustdoa.study.api import bound, compare, load_study, simulate
    from robustdoa.study.comparison import Comparison
    from robustdoa.study.scene import Trial
    from robustdoa.variables import Variable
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
