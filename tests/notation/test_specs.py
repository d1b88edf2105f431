import pytest
from hypothesis import given
from hypothesis import strategies as st

import robustdoa as rd
from robustdoa.notation.specs import parse_spec, split_specs, with_option
from robustdoa.study.scenes.scenario import Scenario, override


@given(st.text("aC1 ,:=/\\.'", max_size=12))
def test_a_quoted_value_is_taken_as_it_is(value):
    first, second = split_specs(f'net:file="{value}":p=1,music')
    assert (parse_spec(first).options, second) == ({"file": value, "p": "1"}, "music")
    assert parse_spec(with_option(first, "p", 2)).options == {"file": value, "p": "2"}


def test_quoted_values_can_be_swept():
    swept = override(Scenario(), {"sweep": {"net.file": r'"C:\a,b.npy","w/1.npy","2"'}}).sweep
    assert swept["net.file"] == [r"C:\a,b.npy", "w/1.npy", "2"]


@pytest.mark.parametrize(
    ("spec", "cure"), [('flom:p="1.3,music', "does not close"), (r"flom:p=C:\a", "double quotes")]
)
def test_a_missing_quote_is_named(spec, cure):
    with pytest.raises(rd.InputError, match=cure):
        rd.compare(spec)
