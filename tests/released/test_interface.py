"""A program written against a release keeps working."""

import pickle
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import interface
import robustdoa as rd
from robustdoa.moved import MOVED
from robustdoa_subspace import Esprit, Flom

RELEASE = Path(__file__).parent / "0.1.0"


def accepts(new, old):
    """Whether the signature `new` takes every call that `old` took."""
    was, now = (text.partition("*")[0].replace("=", "").split() for text in (old, new))
    names = [set(text.replace("=", "").replace("*", "").split()) for text in (old, new)]
    needed = [{n for n in text.replace("*", "").split() if "=" not in n} for text in (old, new)]
    return now[: len(was)] == was and names[0] <= names[1] and needed[1] <= needed[0]


def test_every_pinned_call_is_still_accepted():
    now = interface.current()
    broken = [
        name for name, call in interface.pinned() if not (name in now and accepts(now[name], call))
    ]
    assert broken == []


def test_everything_public_is_pinned():
    assert set(interface.current().items()) <= interface.pinned(), "Run: python tests/interface.py"


@pytest.mark.parametrize("new", ["b a * c=", "a b", "a b d * c=", "a * b c=", "a b * c"])
def test_a_breaking_change_is_noticed(new):
    assert not accepts(new, "a b * c=")
    assert accepts("a b= d= * c= e=", "a b * c=")


def test_a_pickled_estimate_opens():
    found = pickle.loads((RELEASE / "estimate.pickle").read_bytes())
    assert isinstance(found, rd.Estimate)
    np.testing.assert_allclose(found.doas_deg, [50.173192, 105.110987])
    np.testing.assert_allclose(found.doa_errors_deg, [0.31822, 0.146667], atol=1e-6)
    assert (found.noise["kind"], found.left_out, found.misfit) == ("bursts", None, None)
    assert found.spectrum.azimuths_deg.shape == found.spectrum.power.shape
    assert "50.173" in repr(found)


def test_other_pickled_objects_open_and_work():
    flom, esprit, array, problem, study = pickle.loads((RELEASE / "objects.pickle").read_bytes())
    assert (flom, esprit, array) == (Flom(p=1.3), Esprit(solver="ls"), rd.ula(6))
    x = np.load(RELEASE / "trial.npy")
    np.testing.assert_allclose(
        np.sort(flom.estimate(x, problem).azimuths), rd.estimate(x, array, 2, "flom:p=1.3").azimuths
    )
    assert study.text("csv") == rd.load_study(RELEASE / "study").text("csv")


@pytest.mark.parametrize("old", MOVED)
def test_an_old_module_has_the_classes_of_its_successor(old):
    classes = {k: v for k, v in vars(import_module(MOVED[old])).items() if isinstance(v, type)}
    name = next(name for name, cls in classes.items() if cls.__module__.startswith(MOVED[old]))
    assert getattr(import_module(old), name) is classes[name]
