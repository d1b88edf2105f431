from slowdowns import faults


def test_a_fractional_limit_holds_and_a_renamed_benchmark_does_not_escape():
    found = list(faults({"a": 1, "b": 1, "old": 1}, {"a": 1.12, "b": 1.13, "new": 1}, 12.5))
    assert [line.split()[:3] for line in found] == [["b", "is", "13.0%"], ["new", "has", "no"]]
