"""A tree of dataclasses as JSON and named arrays, which is how scenarios are stored and digested."""

import dataclasses
import json
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

ADDED_IN = "added_in"


def added_in(version: int, default: Any) -> Any:
    """A field that is left out while it has its default, so that old scenarios keep their digests."""
    # From version 4 on it is by keyword only, so that it cannot move an argument that was released.
    place: dict[str, Any] = {"kw_only": True} if version >= 4 else {}
    return dataclasses.field(default=default, metadata={ADDED_IN: version}, **place)


def _used_fields(value: Any) -> list[dataclasses.Field[Any]]:
    def is_unused(field: dataclasses.Field[Any]) -> bool:
        own = getattr(value, field.name)
        return ADDED_IN in field.metadata and not isinstance(own, np.ndarray) and own == field.default

    return [field for field in dataclasses.fields(value) if not is_unused(field)]


def version_needed(value: Any) -> int:
    """The earliest format that can hold `value`."""
    used = _used_fields(value) if dataclasses.is_dataclass(value) else []
    versions = (max(f.metadata.get(ADDED_IN, 1), version_needed(getattr(value, f.name))) for f in used)
    return max(versions, default=1)


def flatten(root: Any) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the JSON part, and the arrays under their dotted paths."""
    arrays: dict[str, np.ndarray] = {}

    def plain(value: Any, path: str) -> Any:
        if dataclasses.is_dataclass(value):
            fields = {f.name: getattr(value, f.name) for f in _used_fields(value)}
            arrays.update({path + name: v for name, v in fields.items() if isinstance(v, np.ndarray)})
            return {
                name: plain(v, f"{path}{name}.") for name, v in fields.items() if path + name not in arrays
            }
        if isinstance(value, Mapping):
            return {key: plain(item, path) for key, item in value.items()}
        if isinstance(value, tuple | list):
            return [plain(item, path) for item in value]
        if isinstance(value, bool | np.bool_):
            return bool(value)
        if isinstance(value, Real):  # 30 and 30.0 are the same scenario
            return int(float(value)) if float(value).is_integer() else float(value)
        return value

    return plain(root, ""), arrays


def without_noise(header: Any, arrays: Mapping[str, np.ndarray]) -> tuple[Any, dict[str, np.ndarray]]:
    """Drop what differs between maths libraries: a number's last digits, and what is left of a zero."""

    def clean(array: np.ndarray) -> np.ndarray:
        noise = 1e-12 * np.abs(array).max(initial=0, where=np.isfinite(array))
        return np.where(np.abs(array) <= noise, 0, array)

    rounded = json.loads(json.dumps(header), parse_int=str, parse_float=lambda text: f"{float(text):.10g}")
    return rounded, {key: clean(each) if each.dtype.kind == "f" else each for key, each in arrays.items()}
