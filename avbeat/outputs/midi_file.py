"""The drummer's part as a Standard MIDI file, with a tempo map that puts every beat on a DAW's grid."""

import io
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import mido
import numpy as np
from numpy.typing import NDArray

from avbeat.events import SectionStart
from avbeat.files import MIDI_TRACK_NAME, replacing
from avbeat.formats.general_midi import DRUM_CHANNEL
from avbeat.meter import QUARTER, Meter
from avbeat.outputs.bar_grid import BarGrid, bar_grid
from avbeat.settings import Settings
from avbeat.take import Take

TICKS_PER_QUARTER = 960
_LONGEST_NOTE_TICKS = TICKS_PER_QUARTER // 2
_CLOCKS_PER_QUARTER = 24
_LONGEST_QUARTER_US = 0xFFFFFF
_STEPS_TICKS = (TICKS_PER_QUARTER // 4, TICKS_PER_QUARTER // 6)
_NEAR_A_STEP_TICKS = 38
"""A live drummer places its subdivisions before it knows the next beat, so they miss the grid by about this much."""

Timed = list[tuple[int, mido.Message | mido.MetaMessage]]


def write_midi(path: Path, take: Take, settings: Settings, *, keeps_odd_bars: bool = False) -> None:
    """The file starts with the performance, so it lines up with the recording. See `bar_grid` for `keeps_odd_bars`."""
    usual = Meter(settings.tempo.beats_per_bar or 4, settings.tempo.beat_quarters or QUARTER)
    times = np.array([strike.time for strike in take.strikes])
    grid = bar_grid(take.beats, times.max(initial=0), usual, keeps_odd_bars=keeps_odd_bars)
    ticks = np.round(np.interp(times, grid.times, grid.quarters) * TICKS_PER_QUARTER).astype(int)
    ticks = ticks if take.hindsight else _on_near_steps(ticks)
    moments = np.unique(ticks)
    lengths = dict(zip(moments, np.diff(moments, append=np.inf).clip(max=_LONGEST_NOTE_TICKS), strict=True))
    velocities = {
        (tick, settings.robot.note(strike.drum)): strike.velocity
        for tick, strike in zip(ticks.tolist(), take.strikes, strict=True)
    }
    notes: Timed = [(0, mido.MetaMessage("track_name", name=MIDI_TRACK_NAME))]
    for (tick, note), velocity in sorted(velocities.items()):
        notes.append((tick, mido.Message("note_on", channel=DRUM_CHANNEL, note=note, velocity=velocity)))
        notes.append((tick + int(lengths[tick]), mido.Message("note_off", channel=DRUM_CHANNEL, note=note)))
    tracks, content = [_track(_markers(take.sections, grid) + _conductor(grid)), _track(notes)], io.BytesIO()
    mido.MidiFile(tracks=tracks, ticks_per_beat=TICKS_PER_QUARTER, charset="utf-8").save(file=content)
    with replacing(path) as temporary:
        temporary.write_bytes(content.getvalue())


def _markers(sections: Sequence[SectionStart], grid: BarGrid) -> Timed:
    """One for each section, on the nearest line of the grid."""
    labels = {grid.quarters[np.abs(np.subtract(grid.times, one.time)).argmin()]: one.label for one in sections}
    return [(round(at * TICKS_PER_QUARTER), mido.MetaMessage("marker", text=label)) for at, label in labels.items()]


def _on_near_steps(ticks: NDArray[np.int64]) -> NDArray[np.int64]:
    for step in _STEPS_TICKS:
        nearest = np.round(ticks / step).astype(int) * step
        ticks = np.where(np.abs(nearest - ticks) <= _NEAR_A_STEP_TICKS, nearest, ticks)
    return ticks


def _conductor(grid: BarGrid) -> Timed:
    """Each tempo makes up for the rounding of those before it, so that an hour later the grid is still in place."""
    timed: Timed = []
    for quarters, upper, lower in grid.signatures:
        clocks = _CLOCKS_PER_QUARTER * 4 // lower * (3 if lower == 8 and upper > 3 and upper % 3 == 0 else 1)
        signature = mido.MetaMessage("time_signature", numerator=upper, denominator=lower, clocks_per_click=clocks)
        timed.append((round(quarters * TICKS_PER_QUARTER), signature))
    reached_us, tempo = 0.0, 0
    for (start, end), time in zip(pairwise(grid.quarters), grid.times[1:], strict=True):
        wanted = min(max(round((time * 1e6 - reached_us) / (end - start)), 1), _LONGEST_QUARTER_US)
        if wanted != tempo:
            tempo = wanted
            timed.append((round(start * TICKS_PER_QUARTER), mido.MetaMessage("set_tempo", tempo=tempo)))
        reached_us += tempo * (end - start)
    return [*timed, (round(grid.quarters[-1] * TICKS_PER_QUARTER), mido.MetaMessage("end_of_track"))]


def _track(timed: Timed) -> mido.MidiTrack:
    track, now = mido.MidiTrack(), 0
    for tick, message in sorted(timed, key=lambda pair: pair[0]):
        message.time, now = tick - now, tick
        track.append(message)
    return track
