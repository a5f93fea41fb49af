"""Hashes of content, the same in every process. A checkpoint is filed under that of its job."""

import dataclasses
import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

# Format 1 hashed each class's name and all its fields in order. A class is known here by its fields, so it may be
# renamed, and may gain fields with defaults. A row follows the longer rows whose fields it shares.
_PART = "kind name outage "
_FORMAT_1 = {
    "System": "components areas demand title base slack",
    "Outage": "unavailability failure_rate repair_rate active_rate switching",
    "Profile": "name levels measure step durations",
    "Resource": "name states profile duration",
    "Area": "name buses profile",
    "Demand": "peak profile uncertainty series_factor added",
    "Variable": "key shares chances rates is_outage",
    "Bus": _PART + "load iear curtailable profile source shunt series_factor",
    "Unit": _PART + "bus capacity pmin cost fixed_cost profile states maintenance series_factor",
    "Edge": _PART + "from_bus to_bus x rating reverse_rating shift stuck normally_open",
    "Storage": _PART + "bus power energy efficiency initial",
    "FlexibleLoad": _PART + "bus power energy payback",
    "Common": _PART + "members",
    "Farm": _PART + "bus resource",
    "Branch": _PART + "parent capacity",
    "Central": _PART + "parent",
    "ShuntDevice": _PART + "bus",
}


def _stated(item: Any) -> dict[str, Any]:
    """The fields that differ from their defaults. Changing a default would therefore change what a hash means."""
    values = ((field, getattr(item, field.name)) for field in dataclasses.fields(item) if field.compare)
    return {
        field.name: value
        for field, value in values
        if field.name == "kind" or isinstance(value, np.ndarray) or value != field.default
    }


def _hashed(value: object, of_dataclass: Callable[[Any], tuple[str, object]]) -> str:
    known: dict[int, tuple[object, str]] = {}

    def text(item: Any) -> str:
        if isinstance(item, np.ndarray):
            if id(item) not in known:
                known[id(item)] = item, f"{item.dtype}{item.shape}{hashlib.sha256(item.tobytes()).hexdigest()}"
            return known[id(item)][1]
        if dataclasses.is_dataclass(item):
            label, content = of_dataclass(item)
            return label + text(content)
        if isinstance(item, dict | set | frozenset):
            return f"{{{','.join(sorted(map(text, item.items() if isinstance(item, dict) else item)))}}}"
        return f"[{','.join(map(text, item))}]" if isinstance(item, list | tuple) else repr(item)

    return hashlib.sha256(text(value).encode(errors="backslashreplace")).hexdigest()


def fingerprint(value: object) -> str:
    """Of dataclasses, containers, numbers and arrays. Neither a class's name nor a field at its default counts."""
    return _hashed(value, lambda item: ("", _stated(item)))


def format_1_fingerprint(value: object) -> str:
    """What release 0.1.0 made of the same content. Content that it could not hold gets a hash that it never made."""
    rows: dict[type, tuple[str, list[str]]] = {}

    def released(item: Any) -> tuple[str, object]:
        if type(item) not in rows:
            fitting = (name for name, fields in _FORMAT_1.items() if all(hasattr(item, one) for one in fields.split()))
            name = next(fitting, "")
            rows[type(item)] = name, _FORMAT_1.get(name, "").split()
        name, fields = rows[type(item)]
        return name, [
            *(getattr(item, one) for one in fields),
            *(new for new in _stated(item).items() if new[0] not in fields),
        ]

    return _hashed(value, released)
