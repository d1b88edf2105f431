"""What the search asks of an engine, and the record that it keeps of its decisions."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

import robustdoa as rd
from robustdoa.typing import Complex, Vectors
from robustdoa_auto.model.fitting import Fit
from robustdoa_auto.scheduling import Search
from robustdoa_auto.search.proposals import Inspection


@dataclass(frozen=True)
class Request:
    """One item's problem, and the decisions made on it so far."""

    problem: rd.Problem
    counting: bool
    """Whether `problem.sources` is only the most that may be reported."""
    frame: Complex | None
    """All the snapshots in their order, (L, T), if there are any."""
    decisions: list[str] = field(default_factory=list)
    objections: set[str] = field(default_factory=set)
    """The reasons for which any emitter has been dropped."""

    @property
    def wanted(self) -> int:
        """How many emitters must be reported, however weak."""
        return 0 if self.counting else self.problem.sources

    def note(self, sentence: str, directions: Vectors | None = None) -> None:
        """Record a decision, if details were asked for. The directions take the place of {}."""
        if self.problem.details:
            self.decisions.append(sentence.replace("{}", _in_words(directions, self.problem)))


class Statistics(Protocol):
    """One item's data under one noise model. Its methods are searches, as in `scheduling`."""

    @property
    def request(self) -> Request: ...

    @property
    def x(self) -> Complex:
        """The snapshots that are fitted, or stand-ins for them, (1, L, N)."""

    @property
    def steering_error(self) -> float:
        """The variance of steering errors that are known, though this noise model may hide them."""

    def fit(self, directions: Vectors) -> Search[Fit]:
        """A fit that starts from these directions, (1, G, 3)."""

    def inspect(self, fit: Fit) -> Search[Inspection]:
        """Where one more emitter may lie."""


def _in_words(directions: Vectors | None, problem: rd.Problem) -> str:
    if directions is None or not directions.size:
        return "no emitter"
    found = rd.Estimate.toward(directions.reshape(-1, 3))
    places = [f"{azimuth:.1f}" for azimuth in found.doas_deg]
    if problem.region.elevation is not None:
        elevations = np.asarray(found.elevations_deg)
        places = [f"({a}, {e:.1f})" for a, e in zip(places, elevations, strict=True)]
    return f"{', '.join(places)} degrees"
