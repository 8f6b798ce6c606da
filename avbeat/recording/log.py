"""A recording's log: what reached or left the pipeline besides sound and pictures, as a line of JSON each."""

import base64
import json
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from typing import Any

import numpy as np
from pydantic import ConfigDict, FiniteFloat, TypeAdapter

from avbeat.events import Beat, Change, Control, Reading, Sight, SongChoice, Strike
from avbeat.midi_in.messages import MidiMessage

FORMAT_VERSION = 3
"""Version 2 adds the log's MIDI messages and `START_TAG` to version 1, and version 3 the songs that were followed."""
VERSION_TAG, SETTINGS_TAG = "AVBEAT_VERSION", "AVBEAT_SETTINGS"
START_TAG = "AVBEAT_START_S"
"""How far into the performance the recording began."""

Logged = Sight | Control | Change | Strike | Beat | MidiMessage | SongChoice

_KINDS: dict[str, type] = {
    "sight": Sight,
    "control": Control,
    "change": Change,
    "strike": Strike,
    "beat": Beat,
    "midi": MidiMessage,
    "song": SongChoice,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}


@dataclass(frozen=True, slots=True)
class Entry:
    """`now` is how far the pipeline had got when `item` went in or came out."""

    now: float
    item: Logged


def encode_entry(entry: Entry) -> bytes:
    """Floats and the motion vector are kept to the bit, which is what lets a replay repeat the performance."""
    row = {"now": entry.now, "kind": _NAMES[type(entry.item)]} | _plain(entry.item)
    return json.dumps(row, default=_plain, separators=(",", ":")).encode()


def decode_entry(line: bytes) -> Entry:
    """The inverse of `encode_entry`. Raises ValueError for anything else."""
    try:
        row = json.loads(line)
        now, kind = _checker(float).validate_python(row.pop("now")), _KINDS[row.pop("kind")]
        if kind is not Sight:
            return Entry(now, _checker(kind).validate_python(row))
        tempo, count_in = (_reading_checker().validate_python(row[key]) for key in ("tempo", "count_in"))
        motion = None if row["motion"] is None else np.frombuffer(base64.b64decode(row["motion"]), "<f2")
        return Entry(now, Sight(_checker(float).validate_python(row["time"]), tempo, motion, count_in))
    except (KeyError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(f"not a log entry: {error!r}") from error


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, np.ndarray):
        return base64.b64encode(value.astype("<f2").tobytes()).decode()
    return value.item()  # A NumPy scalar.


@cache
def _checker(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(FiniteFloat if kind is float else kind)


@cache
def _reading_checker() -> TypeAdapter[Reading | None]:
    """Pydantic has no schema for a reading's array of logits, which a sight's readings never have."""
    return TypeAdapter(Reading | None, config=ConfigDict(arbitrary_types_allowed=True))
