"""Our own drummer as the microphone hears it after cancelling, and the clean-up's inexact idea of that.

The drummer is right less often than it is wrong, and seldom exact. A network that took the beat from these strokes
would lead the drummer after itself, a little later on every beat.
"""

import numpy as np
import scipy.ndimage
from numpy.random import Generator

from avbeat.audio.spectrogram import BANDS, FRAME_RATE_HZ, Floats

from .material import Recording, Times
from .song import pick
from .stage_effects import equaliser, flutter, gain, high_pass, reverberated, shifted, trailing
from .strokes import struck

SPARE_BEATS = 80


def _drummer_beats(beats: Times, entry: float, rng: Generator) -> Times:
    """Beats from `entry` on: with the player, with them at first, or on another reading of their part."""
    places = np.arange(len(beats) + SPARE_BEATS, dtype=float)
    grid = np.append(beats, beats[-1] + (beats[-1] - beats[-2]) * np.arange(1, SPARE_BEATS + 1))
    behaviour = pick(("follows", "unrelated", *("lags", "holds") * 2, *("drifts",) * 4), rng)
    if rng.random() < 0.5:
        shift = pick((0.5, 1, 1, 1.5, *rng.uniform(0, 2, 4)), rng)
        places = (places + shift) * pick((1, 1, 1, 1, 1, 1, 0.5, 2, 4 / 3, 2 / 3), rng)
    times = np.interp(places[places < len(grid) - 1], np.arange(len(grid)), grid)
    periods = np.diff(times, prepend=2 * times[0] - times[1])
    parting = min(int(np.searchsorted(times, entry + rng.uniform(0, 5))), len(times) - 1)
    if behaviour == "lags":  # It takes up a change of tempo only slowly.
        late = np.maximum(np.arange(len(times)) - pick((2, 4, 8), rng), 0)
        times = times + np.cumsum((periods[late] - periods) * (times > entry)) * rng.uniform(0.2, 1)
    elif behaviour in ("holds", "drifts"):
        period = periods[parting] * (1 + rng.normal(0, 0.06) * (behaviour == "drifts"))
        times[parting:] = times[parting] + period * np.arange(len(times) - parting)
    elif behaviour == "unrelated":
        times = entry + rng.uniform(0.35, 0.85) * (np.arange(SPARE_BEATS) + rng.random())
    wander_s = np.cumsum(rng.normal(rng.normal(0, 0.004), 0.004, len(times)) * (times > entry))
    loose: Times = times + rng.normal(0.01, 0.035) + wander_s
    return loose


def _groove(kit: Recording, beats: Times, first_downbeat: int, entry: float, frames: int, rng: Generator) -> Floats:
    """A rock beat, or one of its neighbours. Places are in beats from the bar's start."""
    kicks = pick(((0, 2), (0, 2), (0, 2, 2.5), (0, 1.5, 2), (0, 1, 2, 3), (0, 2.5)), rng)
    cymbals = np.arange(0, 4, pick((0.5, 0.5, 0.5, 1, 0.25, 1 / 3), rng))
    voices = [
        ("kick", kicks, gain(-8, 3, rng)),
        (pick(("snare",) * 6 + ("rim",), rng), pick(((1, 3),) * 7 + ((2,),), rng), gain(-4, 3, rng)),
        (pick(("hat",) * 5 + ("ride",), rng), cymbals, gain(-20, -5, rng)),
    ]
    bars = np.arange(first_downbeat % 4 - 4, len(beats), 4)
    power = np.zeros((frames, BANDS), np.float32)
    for drum, places, loudness in voices:
        times = np.interp((bars[:, None] + np.array(places)).ravel(), np.arange(len(beats)), beats, left=-1, right=-1)
        power += loudness * struck(kit, drum, times[times >= entry], frames, rng)
    if rng.random() < 0.25:
        later = beats[beats >= entry]
        power += gain(-3, 6, rng) * struck(
            kit, pick(("crash", "mid_tom"), rng), later[:: rng.integers(8, 20)], frames, rng
        )
    return power


def _left_by_speakers(drums: Floats, since_entry_s: Floats, rng: Generator) -> Floats:
    """A canceller leaves most at first, and more of the reverberation than of the direct sound."""
    left = drums + trailing(drums, rng.uniform(0.6, 0.92)) * gain(-10, 8, rng)
    left *= high_pass(pick((50, 150, 250, 300), rng)) * np.geomspace(1, gain(0, 10, rng), BANDS, dtype=np.float32)
    decibels = rng.uniform(-18, 1) + rng.uniform(0, 14) * np.exp(-since_entry_s / rng.uniform(0.7, 3))
    return _at_unit_power(left) * (10 ** (decibels / 10))[:, None]


def _left_by_robot(drums: Floats, rng: Generator) -> Floats:
    """Little is cancelled, and a motor whirs before each stroke."""
    rise = np.maximum(np.diff(drums.mean(axis=1), append=np.float32(0)), 0)
    motor = rise[:, None] * np.geomspace(0.01, 4, BANDS, dtype=np.float32) * equaliser(4, rng) * gain(-25, -8, rng)
    return _at_unit_power(drums + motor) * gain(-8, 12, rng)


def _at_unit_power(drums: Floats) -> Floats:
    sounding = drums[np.argmax(drums.any(axis=1)) :]
    return drums / (sounding.mean() + np.float32(1e-9))


def own_drums(
    player: Floats, beats: Times, positions: np.ndarray, entry: float, kit: Recording, rng: Generator
) -> tuple[Floats, Floats]:
    """The power of what is left of drums that come in at `entry`, and of what is expected. `player` has power one."""
    frames, first_downbeat = len(player), int(np.argmax(positions == 1))
    drums = _groove(kit, _drummer_beats(beats, entry, rng), first_downbeat, entry, frames, rng)
    drums = reverberated(shifted(drums, int(rng.integers(-2, 3))) * equaliser(4, rng), rng)
    since_entry_s = np.maximum(np.arange(frames, dtype=np.float32) / FRAME_RATE_HZ - np.float32(entry), 0)
    is_robot = rng.random() < 0.55
    left = _left_by_robot(drums, rng) if is_robot else _left_by_speakers(drums, since_entry_s, rng)
    knots = np.arange(0, frames + 15, 15)
    wander = np.interp(np.arange(frames), knots, rng.normal(rng.normal(0.1, 0.6), rng.uniform(0.1, 0.6), len(knots)))
    expected = scipy.ndimage.uniform_filter1d(left, pick((1, 3, 3), rng)).clip(0) * equaliser(rng.uniform(0.5, 3), rng)
    expected *= np.exp(wander, dtype=np.float32)[:, None]
    expected += (
        rng.uniform(0, 0.5) * (np.roll(expected, pick((-1, 1), rng), axis=0) - expected) * (since_entry_s > 0)[:, None]
    )
    if rng.random() < (0.7 if is_robot else 0.15):  # A learned template holds some of the player's sound.
        strokes = drums.mean(axis=1, keepdims=True)
        strokes = np.maximum(strokes, trailing(strokes, rng.uniform(0.3, 0.92)) * gain(-3, 6, rng))
        expected += np.minimum(strokes / (3 * strokes.mean() + 1e-9), 1) * player.mean(axis=0) * gain(-14, 6, rng)
    if is_robot and rng.random() < 0.6:  # A template that the player's notes could explain is trusted less.
        expected *= expected / (expected + 2 * player.mean(axis=0) + np.float32(1e-9))
    if rng.random() < 0.06:  # With headphones, or a robot that is switched off, the drums are expected for a while.
        return 0 * left, expected * np.exp(-since_entry_s * rng.uniform(0.5, 3))[:, None]
    if not is_robot:  # An echo that comes late is not expected until the canceller has found it.
        expected[: np.argmax(drums.any(axis=1)) + pick((0, 0, 2, 5, 25, 50), rng)] = 0
    left = left * flutter(frames, rng.uniform(0.45, 1.1), rng) * np.float32(0.8)
    beating = np.sqrt(left * player) * np.clip(np.log(flutter(frames, rng.uniform(0.4, 1), rng)), -2, 2)
    return left + beating, expected  # The sum of two sounds is louder or softer by their phases.
