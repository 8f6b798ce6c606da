"""Labels in a JAMS file: the first annotation in the `beat` or `beat_position` namespace."""

import json
from pathlib import Path
from typing import Any

from avbeat.errors import AvbeatError
from avbeat.evaluate.labels.marks import MAX_BEATS_PER_BAR, Mark
from avbeat.files import read_text

_NAMESPACES = ("beat", "beat_position")


def read_marks(path: Path) -> list[Mark]:
    document = read_json(path)
    try:
        annotations = [entry for entry in document["annotations"] if entry["namespace"] in _NAMESPACES]
        if not annotations:
            raise AvbeatError(f"{path}: has no annotation in the namespace 'beat' or 'beat_position'")
        data = annotations[0]["data"]
        if isinstance(data, dict):  # The dense layout: a list per field.
            values = data.get("value") or [None] * len(data["time"])
            data = [{"time": time, "value": value} for time, value in zip(data["time"], values, strict=True)]
        return [
            Mark(f"beat {number}", float(row["time"]), _position(row.get("value")))
            for number, row in enumerate(data, start=1)
        ]
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise AvbeatError(f"{path}: not a JAMS file with beats ({type(error).__name__}: {error!s:.60})") from error


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise AvbeatError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from error
    except (RecursionError, ValueError) as error:
        raise AvbeatError(f"{path}: not valid JSON: {error!s:.60}") from error


def _position(value: Any) -> int:
    position: Any = value.get("position") if isinstance(value, dict) else value
    if isinstance(position, str) and position.isdecimal():
        position = int(position)
    return int(position) if position in range(1, MAX_BEATS_PER_BAR + 1) else 0
