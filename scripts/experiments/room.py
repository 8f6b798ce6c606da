"""A simulated room that carries the drummer's sound to the microphone, tick by tick.

It is harsher than `loop.kind`: the loudspeaker clips, the reflections move, and the delay drifts or jumps.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.fft
from scipy.signal import butter, oaconvolve, sosfilt

from avbeat import DrumSound
from avbeat.events import HOP_SAMPLES, RATE_HZ, Drum, Samples, Strike
from avbeat.kit.loading import load_kit
from avbeat.settings import Settings, changed

PLAYER_RMS = 0.01
_RESPONSE_TICKS = 25
_SWAY_PERIOD_S, _SWAY_SAMPLES, _DIRECT_SAMPLES = 6.0, 30, 100
_SINC_OFFSETS = np.arange(-15, 17)
_MOTOR_SAMPLES = RATE_HZ // 40
_SCATTER_SAMPLES = 256
_MODES, _RATTLE = (butter(2, 300, kind, fs=RATE_HZ, output="sos") for kind in ("lowpass", "highpass"))


@dataclass(frozen=True)
class Acoustics:
    """How the drums reach the microphone.

    `level_db` is a plain groove's level over the player's. `reflections` is the amplitude of the room's `response`
    beside that of a pure direct sound, and `sway` the share of them that moves. `drive` is the loudspeaker's soft
    clipping, and `low_hz` where its bass ends. The delay grows by `drift_ppm`, and each (time, seconds) of `jumps`
    adds to it. With a `robot_kit`, that folder's samples are struck instead of the speakers' sound; if `is_acoustic`,
    no two strokes have the same wave above 300 Hz.
    """

    response: Samples
    level_db: float
    reflections: float = 1.0
    sway: float = 0.3
    drive: float = 1.0
    low_hz: float = 50.0
    delay_s: float = 0.012
    drift_ppm: float = 0.0
    jumps: tuple[tuple[float, float], ...] = ()
    robot_kit: Path | None = None
    is_acoustic: bool = True

    @property
    def mode(self) -> str:
        return "robot" if self.robot_kit else "speakers"

    def delay_at(self, time: float) -> float:
        return self.delay_s + 1e-6 * self.drift_ppm * time + sum(step for at, step in self.jumps if time >= at)


def laptop(response: Samples, level_db: float = 15) -> Acoustics:
    """Small speakers a hand's width from the microphone."""
    return Acoustics(response, level_db, reflections=0.2, drive=1.5, low_hz=250)


def robot(response: Samples, kit: Path, level_db: float = 6) -> Acoustics:
    return Acoustics(response, level_db, drive=0, low_hz=30, robot_kit=kit)


def groove(start_s: float, end_s: float, bpm: float = 120) -> list[Strike]:
    """A plain rock beat."""
    return [
        Strike(float(time), drum, 80 if drum is Drum.HAT else 110)
        for eighth, time in enumerate(np.arange(start_s, end_s, 30 / bpm))
        for drum in (Drum.HAT, *{0: [Drum.KICK], 2: [Drum.SNARE]}.get(eighth % 4, []))
    ]


class RobotSound:
    """Strokes that are a little off in time and force, each with its motor's noise before it."""

    def __init__(self, folder: Path, is_acoustic: bool) -> None:
        self._kit = load_kit(changed(Settings(), {"drummer.kit": folder}), RATE_HZ)
        self._is_acoustic, self._random = is_acoustic, np.random.default_rng(0)
        self._voices: list[tuple[int, Samples]] = []

    def add(self, strike: Strike) -> None:
        random, sound = self._random, self._kit.stroke(Drum(strike.drum), strike.velocity)[0]
        if self._is_acoustic:
            scatter = random.normal(0, _SCATTER_SAMPLES**-0.5, _SCATTER_SAMPLES)
            sound = sosfilt(_MODES, sound) + oaconvolve(sosfilt(_RATTLE, sound), scatter)[: len(sound)]
        motor = random.normal(0, 0.02, _MOTOR_SAMPLES) * np.hanning(_MOTOR_SAMPLES)
        gain = (strike.velocity / 127) ** 2 * random.uniform(0.85, 1.15)
        start = round(random.normal(strike.time, 0.0015) * RATE_HZ) - _MOTOR_SAMPLES
        self._voices.append((start, np.concatenate((gain * motor, gain * sound))))

    def render(self, start_time: float, frames: int) -> Samples:
        first, block = round(start_time * RATE_HZ), np.zeros(frames, np.float32)
        for start, sound in self._voices:
            part = sound[max(first - start, 0) : max(first + frames - start, 0)]
            block[max(start - first, 0) :][: len(part)] += part
        self._voices = [(start, sound) for start, sound in self._voices if start + len(sound) > first + frames]
        return block


class Room:
    """Give it each strike before its time, and call `hear` once a tick. The player is at `PLAYER_RMS`."""

    def __init__(self, acoustics: Acoustics, settings: Settings) -> None:
        self._acoustics, self._settings = acoustics, settings
        still = np.zeros(_RESPONSE_TICKS * HOP_SAMPLES)
        still[: len(acoustics.response)] = acoustics.reflections * acoustics.response[: len(still)]
        still[0] += acoustics.reflections < 1
        still = sosfilt(butter(2, acoustics.low_hz, "highpass", fs=RATE_HZ, output="sos"), still)
        moved = np.concatenate((still[:_DIRECT_SAMPLES], np.roll(still[_DIRECT_SAMPLES:], _SWAY_SAMPLES)))
        trial = self._new_drums()
        for strike in groove(0.1, 4):
            trial.add(strike)
        level = oaconvolve(self._clipped(trial.render(0, 4 * RATE_HZ)), still)[: 4 * RATE_HZ].std()
        responses = np.array([still, moved - still]) * 10 ** (acoustics.level_db / 20) * PLAYER_RMS / level
        self._responses = scipy.fft.rfft(responses.reshape(2, -1, HOP_SAMPLES).astype(np.float32), 2 * HOP_SAMPLES)
        self._spectra = np.zeros_like(self._responses[0])
        self._played, self._arriving = np.zeros(RATE_HZ, np.float32), np.zeros(2 * HOP_SAMPLES, np.float32)
        self._drums, self._ticks = self._new_drums(), 0
        self._early_s = settings.rig.speaker_delay_ms / 1000  # As live play sends its strikes.

    def add(self, strikes: Iterable[Strike]) -> None:
        for strike in strikes:
            self._drums.add(strike)

    def hear(self) -> Samples:
        """The drums at the microphone during the next tick."""
        time, self._ticks = self._ticks * HOP_SAMPLES / RATE_HZ, self._ticks + 1
        self._played[:-HOP_SAMPLES] = self._played[HOP_SAMPLES:]
        self._played[-HOP_SAMPLES:] = self._clipped(self._drums.render(time + self._early_s, HOP_SAMPLES))
        whole, fraction = divmod((self._acoustics.delay_at(time) + self._early_s) * RATE_HZ, 1)
        taps = np.sinc(_SINC_OFFSETS - fraction) * np.cos((_SINC_OFFSETS - fraction) * np.pi / 33) ** 2
        end = len(self._played) - int(whole) - _SINC_OFFSETS[0]
        self._arriving[:HOP_SAMPLES] = self._arriving[HOP_SAMPLES:]
        self._arriving[HOP_SAMPLES:] = np.convolve(self._played[end - HOP_SAMPLES - len(taps) + 1 : end], taps, "valid")
        self._spectra[1:] = self._spectra[:-1]
        self._spectra[0] = scipy.fft.rfft(self._arriving)
        still, change = (self._responses * self._spectra).sum(axis=1)
        moved = self._acoustics.sway * np.sin(np.pi * time / _SWAY_PERIOD_S) ** 2
        return scipy.fft.irfft(still + np.float32(moved) * change)[HOP_SAMPLES:]

    def _new_drums(self) -> DrumSound | RobotSound:
        kit = self._acoustics.robot_kit
        return RobotSound(kit, self._acoustics.is_acoustic) if kit else DrumSound(self._settings, RATE_HZ)

    def _clipped(self, sound: Samples) -> Samples:
        drive = self._acoustics.drive
        return np.tanh(drive * sound) / drive if drive else sound


def at_microphone(player: Samples) -> Samples:
    """Whole ticks of the player at `PLAYER_RMS`, with a quiet room's hiss 40 dB under that."""
    player = player[: len(player) // HOP_SAMPLES * HOP_SAMPLES]
    hiss = np.random.default_rng(0).standard_normal(len(player), np.float32) / 100
    return (PLAYER_RMS * (player / player[player != 0].std() + hiss)).astype(np.float32)


def drums_heard(acoustics: Acoustics, strikes: Iterable[Strike], seconds: float) -> Samples:
    """What the microphone gets of `strikes`, played with the built-in kit unless there is a robot."""
    room = Room(acoustics, Settings())
    room.add(strikes)
    return np.concatenate([room.hear() for _ in range(round(seconds * RATE_HZ / HOP_SAMPLES))])
