"""The drummer's part as a Standard MIDI file, with a tempo map that puts every beat on a DAW's grid."""

import io
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import mido
import numpy as np

from avbeat.drummer.general_midi import DRUM_CHANNEL
from avbeat.events import Beat, Strike
from avbeat.files import replacing
from avbeat.settings import Settings

TICKS_PER_BEAT = 960
_NOTE_TICKS = 60
_USUAL_METER = 4
_SHORTEST_LEAD_IN_S = 0.06  # DAWs stop at about 1,000 BPM.


def write_midi(path: Path, beats: Sequence[Beat], strikes: Sequence[Strike], settings: Settings) -> None:
    """The file starts with the performance, so it lines up with the recording."""
    grid, downbeats = _grid(beats)
    edges_us = np.round(np.array(grid) * 1e6).astype(int).tolist()
    conductor = [
        (index * TICKS_PER_BEAT, mido.MetaMessage("set_tempo", tempo=end - start))
        for index, (start, end) in enumerate(pairwise(edges_us))
    ]
    meter = 0
    for start, end in pairwise(downbeats):
        if end - start != meter:
            meter = end - start
            conductor.append((start * TICKS_PER_BEAT, mido.MetaMessage("time_signature", numerator=meter)))
    notes = [(0, mido.MetaMessage("track_name", name="avbeat"))]
    for strike in strikes:
        tick = round(np.interp(strike.time, grid, np.arange(len(grid))) * TICKS_PER_BEAT)
        key = {"channel": DRUM_CHANNEL, "note": settings.robot.note(strike.drum)}
        notes.append((tick, mido.Message("note_on", velocity=strike.velocity, **key)))
        notes.append((tick + _NOTE_TICKS, mido.Message("note_off", **key)))
    content = io.BytesIO()
    mido.MidiFile(tracks=[_track(conductor), _track(notes)], ticks_per_beat=TICKS_PER_BEAT).save(file=content)
    with replacing(path) as temporary:
        temporary.write_bytes(content.getvalue())


def _grid(beats: Sequence[Beat]) -> tuple[list[float], list[int]]:
    """The time of every quarter note, with even ones through the lead-in and breaks; and which of them begin a bar."""
    grid, downbeats, meter = [0.0], [0], _USUAL_METER
    for beat in beats:
        gap_s, meter = beat.time - grid[-1], beat.beats_per_bar or _USUAL_METER
        if gap_s < _SHORTEST_LEAD_IN_S:
            continue
        count = max(round(gap_s * beat.bpm / 60), 1)
        grid += np.linspace(grid[-1], beat.time, count + 1)[1:].tolist()
        if beat.position == 1 or (beat.position is None and count > 1):
            downbeats += [*range(downbeats[-1] + meter, len(grid) - 1, meter), len(grid) - 1]
    period_s = 60 / beats[-1].bpm if beats else 0.5
    grid += [grid[-1] + period_s, grid[-1] + 2 * period_s]
    return grid, [*downbeats, downbeats[-1] + meter]


def _track(timed: list[tuple[int, mido.Message | mido.MetaMessage]]) -> mido.MidiTrack:
    track, now = mido.MidiTrack(), 0
    for tick, message in sorted(timed, key=lambda pair: pair[0]):
        track.append(message.copy(time=tick - now))
        now = tick
    return track
