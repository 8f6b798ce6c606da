"""The two things that can be scored: avbeat with some settings, and a folder of any tracker's beats."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from avbeat import replay
from avbeat.errors import AvbeatError
from avbeat.evaluate.clips import Clip
from avbeat.evaluate.labels import Labels, read_labels
from avbeat.evaluate.labels.jams import read_json
from avbeat.evaluate.metrics import TEMPO_KEYS, Curve, Estimate, Floats
from avbeat.evaluate.steadiness import PLAIN_GROOVE, even_beats
from avbeat.events import Drum
from avbeat.files import check_version
from avbeat.settings import Settings, changed
from avbeat.take import FORMAT_VERSION, Take

_WRITTEN_DECIMALS = 4
"""As in the files of `track`, so that scoring those gives the very same figures."""
_INTERVALS_PER_TEMPO = 3

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Ours:
    """A full run of the pipeline. Taps that serve as labels are kept from it.

    The drummer plays the plain groove, so that its snare can be judged. With `hindsight`, or where the settings choose
    another style, a set list or a score, the even beats stand for the snare.
    """

    name: str
    settings: Settings
    hindsight: bool = False

    def estimate(self, clip: Clip) -> Estimate:
        if clip.recording is None:
            raise AvbeatError(f"{clip}: has no recording to track")
        settings = clip.settings(self.settings)
        plain = None if self.hindsight else with_plain_groove(settings)
        return estimate_of(self.take(clip, plain or settings), is_plain=plain is not None)

    def take(self, clip: Clip, settings: Settings) -> Take:
        assert clip.recording is not None
        return replay.run(clip.recording, settings, hindsight=self.hindsight, taps=not clip.taps)


@dataclass(frozen=True, slots=True)
class Written:
    """`<stem>.beats` in `folder`, and `<stem>.json` if `avbeat track` wrote one. A missing file is no beats."""

    name: str
    folder: Path

    def estimate(self, clip: Clip) -> Estimate:
        places = [self.folder / name for name in (clip.name, Path(clip.name).name)]
        found = [path for place in places if (path := place.with_suffix(".beats")).is_file()]
        beats = read_labels(found[0]) if found else Labels(np.empty(0), np.empty(0, dtype=np.int64))
        if not found:
            logger.warning("%s: missing, so it counts as no beats", places[0].with_suffix(".beats"))
        details = (found or places)[0].with_suffix(".json")
        curves = {"bpm": _tempo_of(beats.times)} | (_read_curves(details) if details.is_file() else {})
        return Estimate(beats, curves, clip.duration_s() or float(curves["bpm"].times.max(initial=0)))


Tracker = Ours | Written


def with_plain_groove(settings: Settings) -> Settings | None:
    """The settings with nothing but the backbeat on the snare; None if they choose what the drummer plays."""
    drummer = settings.drummer
    is_chosen = drummer.style != PLAIN_GROOVE["drummer.style"] or drummer.set_list or settings.score.file
    return None if is_chosen else changed(settings, PLAIN_GROOVE)


def estimate_of(take: Take, tempo_keys: Sequence[str] = TEMPO_KEYS, *, is_plain: bool = False) -> Estimate:
    """`is_plain` says that the take's strikes are the plain groove. A provisional beat never has a snare."""
    times = _column(status.time for status in take.statuses)
    curves = {key: Curve(times, _column(getattr(status, key) for status in take.statuses)) for key in tempo_keys}
    if take.score:
        curves["quarters"] = Curve(_column(p.time for p in take.score), _column(p.quarters for p in take.score))
    positions = np.array([beat.position or 0 for beat in take.beats], dtype=np.int64)
    beats = Labels(_column(beat.time for beat in take.beats), positions)
    if is_plain:
        snares = _column(strike.time for strike in take.strikes if strike.drum is Drum.SNARE)
    else:
        snares = even_beats(Labels(beats.times, positions * [not beat.provisional for beat in take.beats]))
    return Estimate(beats, curves, float(times.max(initial=0)), snares)


def _column(values: Iterable[float | None]) -> Floats:
    return np.array(list(values), dtype=float).round(_WRITTEN_DECIMALS)


def _tempo_of(beats: Floats) -> Curve:
    """For a tracker that states no tempo: the median of its last three intervals."""
    intervals = np.diff(beats)
    recent = [np.median(intervals[max(end - _INTERVALS_PER_TEMPO, 0) : end]) for end in range(1, len(beats))]
    return Curve(beats[1:], 60 / np.array(recent))


def _read_curves(path: Path) -> dict[str, Curve]:
    """Nothing, if the file is some other program's."""
    document: Any = read_json(path)
    if not (isinstance(document, dict) and "version" in document and isinstance(document.get("tempo"), list)):
        return {}
    check_version(document["version"], FORMAT_VERSION, path)
    tables: dict[str, Any] = dict.fromkeys(TEMPO_KEYS, document["tempo"]) | {"quarters": document.get("score", [])}
    try:
        return {
            key: Curve(_column(row["time"] for row in rows), _column(row.get(key) for row in rows))
            for key, rows in tables.items()
        }
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise AvbeatError(f"{path}: not as `avbeat track` writes it ({type(error).__name__}: {error!s:.60})") from error
