"""The closed loop: the drummer's sound, as speakers or a robot would make it, mixed back into the input."""

import functools
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import oaconvolve

from avbeat.audio.blocks import as_frames
from avbeat.drummer.repertoire import Repertoire
from avbeat.drummer.style import NORMAL
from avbeat.errors import AvbeatError
from avbeat.events import RATE_HZ, Samples, Sound, Strike
from avbeat.kit.kit import BUILT_IN, Kit
from avbeat.kit.loading import load_kit
from avbeat.kit.mixer import Mixer
from avbeat.media.file import MediaSource, read_mono
from avbeat.settings import Settings, changed

_LONGEST_ROOM_S = 3.0
_HEADROOM = 0.02
"""Keeps the mixer's limiter out of it: a room does not limit."""
_MOTOR_S, _MOTOR_LEVEL = 0.03, 0.04
_ROBOT_JITTER_S, _ROBOT_VELOCITY_JITTER = 0.0015, 4.0
_NOMINAL_BEAT_S, _NOMINAL_BEATS = 0.5, 16


class ClosedLoop:
    """`loop.level_db` sets the plain rock groove at 120 BPM against the RMS of the whole `performance`.

    A robot's motor is heard before each stroke, and its strokes are one wave that varies a little in time and force.
    """

    def __init__(self, settings: Settings, performance: Path) -> None:
        loop = settings.loop
        self._is_robot = loop.kind == "robot"
        self._delay_s = loop.delay_ms / 1000 - _MOTOR_S * self._is_robot
        kit = (loop.kit or BUILT_IN) if self._is_robot else settings.drummer.kit
        self._kit = _kit_in_room(kit, loop.room, self._is_robot)
        self._gain = 10 ** (loop.level_db / 20) * _rms(performance) / _groove_rms(self._kit)
        self._random = np.random.default_rng(0)
        self._waiting: list[Strike] = []
        self._mixers: dict[int, Mixer] = {}

    def add(self, strikes: Iterable[Strike]) -> None:
        for strike in strikes:
            late_s, harder = self._random.normal(0, (_ROBOT_JITTER_S, _ROBOT_VELOCITY_JITTER)) * self._is_robot
            velocity = min(max(strike.velocity + round(harder), 1), 127)
            turn = 0 if self._is_robot else strike.turn
            self._waiting.append(
                replace(strike, time=strike.time + self._delay_s + late_s, velocity=velocity, turn=turn)
            )

    def mix(self, sound: Sound) -> Sound:
        if sound.rate_hz not in self._mixers:
            self._mixers = {sound.rate_hz: Mixer(self._kit, sound.rate_hz, _HEADROOM)}
        mixer, frames = self._mixers[sound.rate_hz], as_frames(sound.samples)
        while self._waiting:
            mixer.add(self._waiting.pop(0))
        return replace(sound, samples=frames + self._gain * mixer.render(sound.time, len(frames))[:, None])


def room_response(path: Path) -> Samples:
    """An impulse response from its direct sound on, with unit energy."""
    response = read_mono(path, RATE_HZ)
    if not response.any():
        raise AvbeatError(f"{path}: silent, so it is no room's impulse response")
    response = response[np.abs(response).argmax() :][: round(_LONGEST_ROOM_S * RATE_HZ)]
    return response / np.linalg.norm(response)


@functools.lru_cache(maxsize=2)
def _kit_in_room(folder: Path | None, room: Path | None, has_motors: bool) -> Kit:
    kit = load_kit(changed(Settings(), {"drummer.kit": folder}), RATE_HZ)
    response = room_response(room) if room else np.ones(1, np.float32)
    motor = np.random.default_rng(0).normal(0, _MOTOR_LEVEL, round(_MOTOR_S * RATE_HZ) * has_motors)
    motor = (motor * np.hanning(len(motor))).astype(np.float32)
    return kit.filtered(lambda wave: oaconvolve(np.concatenate((motor, wave)), response))


def _groove_rms(kit: Kit) -> float:
    mixer, rock = Mixer(kit, RATE_HZ, _HEADROOM), Repertoire().style("rock")
    for beat in range(_NOMINAL_BEATS):
        for hit in rock.groove_at(NORMAL, 0, beat % 4 + 1, 4):
            mixer.add(Strike((beat + float(hit.offset)) * _NOMINAL_BEAT_S, hit.drum, hit.velocity))
    return float(mixer.render(0.0, round(_NOMINAL_BEATS * _NOMINAL_BEAT_S * RATE_HZ)).std())


def _rms(performance: Path) -> float:
    """Of the blocks that are not digital silence."""
    energy, count = 0.0, 0
    with MediaSource(performance, picture=False) as source:
        for item in source:
            if isinstance(item, Sound) and item.samples.any():
                mono = np.nan_to_num(as_frames(item.samples), posinf=0, neginf=0).mean(axis=1)
                energy, count = energy + float(mono @ mono), count + len(mono)
    return float(np.sqrt(energy / max(count, 1)))
