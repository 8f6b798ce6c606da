""" "Keep this song": the take that was just played is held in memory, and learned as a rehearsal on request."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.events import RATE_HZ, TICK_S, Action, Beat, Control, Event, Input, Sound
from avbeat.pipeline import Pipeline
from avbeat.replay.rehearsing import BY_EAR, heard_take
from avbeat.settings import Settings, changed
from avbeat.song import book
from avbeat.song.file import SongFile
from avbeat.song.learning import learned
from avbeat.song.levels import beat_edges

_LONGEST_S = 600
_BETWEEN_SONGS_S, _LEAD_IN_S, _RINGING_S = 5.0, 20.0, 3.0
"""The drummer is out for this long between songs. A song may begin so long before it comes in, and ring on after."""
_FEWEST_BEATS = 16
_CORRECTIONS = (Action.TAP, Action.DOUBLE, Action.HALVE, Action.SHIFT, Action.ONE)
_SETTLING_S, _CORRECTED_BEATS = 0.3, 9


class PlayedTake(NamedTuple):
    """`chunks` of cleaned sound run from `start_s`. `corrected` are the beats that followed the last correction.

    `name` is that of the known song or the set list's entry, if there was one.
    """

    chunks: tuple[NDArray[np.float16], ...]
    start_s: float
    corrected: tuple[Beat, ...]
    name: str | None


class TakeMemory:
    """Holds the last ten minutes, in about 50 MB."""

    def __init__(self) -> None:
        self._chunks: deque[tuple[float, NDArray[np.float16]]] = deque(maxlen=_LONGEST_S)
        self._heard_s = 0.0
        self._beats: deque[tuple[Beat, str | None]] = deque(maxlen=5 * _LONGEST_S)
        self._corrections: deque[float] = deque(maxlen=_LONGEST_S)
        self._song_changes: deque[float] = deque(maxlen=_LONGEST_S)

    def hear(self, pipeline: Pipeline, item: Input, events: Sequence[Event]) -> None:
        """Call it after each push."""
        if (new_s := pipeline.time - self._heard_s) >= 1 - TICK_S / 2:
            sound = pipeline.senses.features.recent(round(min(new_s, 10) * RATE_HZ))
            self._chunks.append((self._heard_s, sound.astype(np.float16)))
            self._heard_s = pipeline.time
        self._beats += [(event, pipeline.drummer.song_name) for event in events if isinstance(event, Beat)]
        if isinstance(item, Control) and item.action in _CORRECTIONS:
            self._corrections.append(item.time)
        elif isinstance(item, Control) and item.action is Action.NEXT_SONG:
            self._song_changes.append(item.time)

    def last_take(self) -> PlayedTake | None:
        """The last stretch that the drummer played for some bars, with what came just before and after."""
        beats, names = zip(*self._beats, strict=True) if self._beats else ((), ())
        times = np.array([beat.time for beat in beats])
        is_new = (np.diff(times) > _BETWEEN_SONGS_S) | (np.diff(np.searchsorted(self._song_changes, times)) > 0)
        runs = [run for run in np.split(np.arange(len(times)), np.flatnonzero(is_new) + 1) if len(run) >= _FEWEST_BEATS]
        if not runs:
            return None
        first, last = runs[-1][[0, -1]]
        start_s = max(times[first] - _LEAD_IN_S, times[runs[-2][-1]] + 1 if len(runs) > 1 else 0)
        chunks = [(time, chunk) for time, chunk in self._chunks if start_s - 1 < time < times[last] + _RINGING_S]
        corrected_s = max((time for time in self._corrections if times[first] < time < times[last]), default=np.inf)
        corrected = [beat for beat in beats[first : last + 1] if beat.time > corrected_s + _SETTLING_S]
        sound, name = tuple(chunk for _, chunk in chunks), names[(first + last) // 2]
        return PlayedTake(sound, chunks[0][0], tuple(corrected[:_CORRECTED_BEATS]), name) if chunks else None


def keep(take: PlayedTake, settings: Settings, folder: Path) -> SongFile:
    """Learn the take, and put it into the songbook. This takes seconds, so a performance runs it in another process."""
    already_done = {"self_hearing.mode": "off", "score.file": None, "drummer.set_list": None, "drummer.song": 1}
    pipeline = Pipeline(changed(settings, BY_EAR | already_done | _LISTENING))
    times = np.cumsum([0, *map(len, take.chunks)]) / RATE_HZ
    sounds = (Sound(time, chunk.astype(np.float32), RATE_HZ) for time, chunk in zip(times, take.chunks, strict=False))
    heard = heard_take("the take", pipeline, (percept for sound in sounds for percept in pipeline.senses.push(sound)))
    if is_corrected := len(take.corrected) > 1:
        model = [replace(beat, time=beat.time - take.start_s) for beat in take.corrected]
        heard = replace(heard, passages=[counted_like(passage, model) for passage in heard.passages])
    song, rehearsal = learned(heard)
    name = take.name or f"Song of {datetime.now():%Y-%m-%d %H.%M}"
    return book.save_in_book(replace(song, name=name), rehearsal, folder, is_corrected=is_corrected)


_LISTENING = {"listeners": ["learned"], "fusion.method": "belief"}
_RATIOS = (1 / 3, 1 / 2, 2 / 3, 1, 3 / 2, 2, 3)


def counted_like(beats: Sequence[Beat], model: Sequence[Beat]) -> Sequence[Beat]:
    """The whole of `beats` at the level, on the side of the beat and in the bars of `model`, which lies among them."""
    edges, first = beat_edges(beats), model[0]
    counts = np.interp([beat.time for beat in model], edges, range(len(edges)), np.nan, np.nan)
    if np.isnan(counts).any():
        return beats
    step = min(_RATIOS, key=lambda ratio: abs(np.log(ratio / np.median(np.diff(counts)))))
    origin = round(2 * float(np.median(counts / step - range(len(counts))))) / 2 * step
    twin, meter = beats[min(round(origin), len(beats) - 1)], first.beats_per_bar or 4
    if step == 1 and origin.is_integer() and (twin.position, twin.beats_per_bar) == (first.position, meter):
        return beats
    recounted = []
    for number in range(-int(origin / step), int(np.ceil((len(beats) - origin) / step))):
        count = origin + number * step
        time, position = float(np.interp(count, range(len(edges)), edges)), ((first.position or 1) - 1 + number) % meter
        bpm = beats[min(int(count), len(beats) - 1)].bpm / step
        recounted.append(replace(first, time=time, bpm=bpm, position=position + 1))
    return recounted
