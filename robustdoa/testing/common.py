"""What the checks of all kinds share."""

from __future__ import annotations

from typing import TypeVar

from robustdoa.errors import describe

T = TypeVar("T")


def expect(condition: object, advice: str) -> None:
    # Not `assert`, which `python -O` removes.
    if not condition:
        raise AssertionError(advice)


def pickled_copy(plugin: T) -> T:
    """The plugin as a worker process would receive it."""
    import cloudpickle

    try:
        arrived: T = cloudpickle.loads(cloudpickle.dumps(plugin))
    except Exception as error:
        raise AssertionError(
            f"It cannot be pickled ({describe(error)}). Keep only options in its fields, and "
            "open files or locks inside its methods."
        ) from error
    return arrived
