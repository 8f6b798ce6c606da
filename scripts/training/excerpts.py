"""A stretch of a recording as one performance: from some place, at some pace, with a count-in, a rest or a restart."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from avbeat.audio.spectrogram import BANDS, FRAME_RATE_HZ, Floats

from .material import Recording, Times
from .song import pick
from .stage_effects import gain, shifted
from .strokes import MUTED_STRUM, struck
from .targets import AUDIBLE_POWER, Excerpt

FIRST_NOTE_FRAMES = 2  # A take starts this long before its first beat.


def first_frame(recording: Recording, spare: int, from_the_top: bool, rng: Generator) -> int:
    """Where an excerpt starts: anywhere in the `spare` frames; or else at the top, on a 1, or on a pickup to it."""
    if not from_the_top:
        return int(rng.integers(spare + 1))
    beats, positions = recording.beats * FRAME_RATE_HZ - FIRST_NOTE_FRAMES, recording.positions
    downbeats = np.flatnonzero((positions == 1) & (beats <= max(spare, beats[0])))
    if not len(downbeats) or (recording.notes is not None and beats[0] > FRAME_RATE_HZ):  # a free introduction
        return 0
    place = float(downbeats[0] if rng.random() < 0.5 else rng.choice(downbeats))
    if rng.random() < 0.27:
        place += positions.max() - pick((1, 1, 1, 1, 0.5, 0.5, 1.5, 2), rng)
    return max(int(np.interp(place, np.arange(len(beats)), beats)), 0)


def at_speeds(recording: Recording, heard: list[str], first: int, power: Floats, speeds: Times) -> Excerpt:
    """`power` holds the `heard` stems from the recording's frame `first` on."""
    places = np.cumsum(speeds) - speeds[0]
    rows, share = np.divmod(places[places < len(power) - 1], 1)
    rows = rows.astype(int)
    # Squaring the later frame's share keeps an onset from showing before its time.
    power = power[rows] + (power[rows + 1] - power[rows]) * np.float32(share[:, None] ** 2)
    power /= power.mean() + 1e-9
    far = 1e6  # Beats outside the excerpt keep its first and last speed.
    source = np.r_[-far * speeds[0], places, places[-1] + far * speeds[-1]] + first
    seconds = np.r_[-far, np.arange(len(speeds)), len(speeds) - 1 + far] / FRAME_RATE_HZ
    beats = np.interp(recording.beats * FRAME_RATE_HZ, source, seconds)
    if recording.notes is None:
        frames = np.rint(beats * FRAME_RATE_HZ).astype(int)
        notes = [beat for beat, at in zip(beats, frames, strict=True) if 0 <= at < len(power) and _sounds(power, at)]
        return Excerpt(power, beats, recording.positions, np.array(notes), exact=False)
    marks = recording.notes[[role in heard for role in recording.roles]].any(axis=0)
    times = np.interp(np.flatnonzero(marks) - 0.5, source, seconds)
    return Excerpt(power, beats, recording.positions, times[(times > -0.01) & (times < len(power) / FRAME_RATE_HZ)])


def _sounds(power: Floats, frame: int) -> bool:
    return bool(power[frame : frame + 10].mean() > AUDIBLE_POWER)


def counted_in(music: Excerpt, kit: Recording, rng: Generator) -> Excerpt:
    """A bar of sticks or muted strums before an excerpt that starts on a 1; any other is left as it is."""
    first = int(np.argmin(np.abs(music.beats)))
    if music.positions[first] != 1 or first + 2 > len(music.beats) or abs(music.beats[first]) > 0.1:
        return music
    count, period = max(int(music.positions.max()), 2), music.beats[first + 1] - music.beats[first]
    frames = round(count * period * FRAME_RATE_HZ)
    beats = music.beats[first:] + frames / FRAME_RATE_HZ
    clicks = beats[0] - period * np.arange(count, 0, -1)
    power, played = np.pad(music.power, ((frames, 0), (0, 0))), np.maximum(clicks + rng.normal(0, 0.008, count), 0)
    strokes = struck(kit, pick(("rim", "rim", "hat", MUTED_STRUM, MUTED_STRUM), rng), played, len(power), rng)
    power += shifted(strokes, int(rng.integers(-12, 4))) * gain(-18, -3, rng)
    positions = np.append(np.arange(count) + 1, music.positions[first:])
    notes = np.append(played, music.notes + frames / FRAME_RATE_HZ)
    return Excerpt(power, np.append(clicks, beats), positions, notes, music.exact)


def damped(music: Excerpt, start: int, stop: int, rng: Generator) -> Excerpt:
    """The player plays nothing between two frames, and what was sounding dies away."""
    power, stop = music.power.copy(), min(stop, len(music.power))
    if not 0 < start < stop:
        return music
    kept = rng.uniform(0.2, 0.85) if rng.random() < 0.7 or not music.exact else rng.uniform(0.9, 0.98)
    power[start:stop] = power[max(start - 2, 0)] * kept ** np.arange(1, stop - start + 1)[:, None]
    frames = music.notes * FRAME_RATE_HZ + 1
    return replace(music, power=power, notes=music.notes[(frames < start - 1) | (frames >= stop)])


def with_a_rest(music: Excerpt, rng: Generator) -> Excerpt:
    """The player leaves out a few beats or bars, and keeps counting."""
    frames = music.beats * FRAME_RATE_HZ - 1
    frames = frames[(frames > 5 * FRAME_RATE_HZ) & (frames < len(music.power))].astype(int)
    if len(frames) < 2:
        return music
    first = int(rng.integers(len(frames) - 1))
    return damped(music, frames[first], frames[min(first + pick((1, 2, 3, 3, 4, 7, 8), rng), len(frames) - 1)], rng)


def followed_by(music: Excerpt, stop: int, gap: int, again: Excerpt, rng: Generator) -> Excerpt:
    """The player breaks off at the frame `stop`, and `gap` frames later begins `again`, with a new count."""
    music = damped(replace(music, power=np.pad(music.power[:stop], ((0, gap), (0, 0)))), stop, stop + gap, rng)
    at = len(music.power) / FRAME_RATE_HZ
    before, after = music.beats < at - 0.2, again.beats > -0.15
    return Excerpt(
        np.concatenate([music.power, again.power]),
        np.append(music.beats[before], again.beats[after] + at),
        np.append(music.positions[before], again.positions[after]),
        np.append(music.notes[music.notes < at - 0.1], again.notes + at),
        music.exact,
        (*music.restarts, at - 0.05),
    )


def placed(music: Excerpt, start: int, frames: int) -> Excerpt:
    """So many `frames`, in which the music sounds from `start` on."""
    power, later = np.zeros((frames, BANDS), np.float32), start / FRAME_RATE_HZ
    power[start:][: len(music.power)] = music.power[: frames - start]
    restarts = tuple(time + later for time in music.restarts)
    return replace(music, power=power, beats=music.beats + later, notes=music.notes + later, restarts=restarts)
