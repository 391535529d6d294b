"""Copies the controller's memory for each status, several times as fast as `deepcopy`."""

from collections.abc import Container
from copy import deepcopy
from typing import Any

_ATOMS = (str, float, int, bool, type(None))


def copied(value: Any, shared: Container[int]) -> Any:
    """A deep copy of a tree of dataclasses and dictionaries. The parts whose ids are `shared` are not copied."""
    kind = type(value)
    if kind in _ATOMS or id(value) in shared:
        return value
    if kind is dict:
        return {key: copied(part, shared) for key, part in value.items()}
    if hasattr(kind, "__dataclass_fields__") and hasattr(value, "__dict__"):
        twin = object.__new__(kind)
        vars(twin).update(copied(vars(value), shared))
        return twin
    return deepcopy(value)
