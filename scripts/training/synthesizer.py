"""Plays parts through a SoundFont with the FluidSynth library, one stem at a time."""

import ctypes
import ctypes.util
from pathlib import Path

import numpy as np

from avbeat.audio.spectrogram import Floats

from .material import RATE_HZ
from .parts import DRUM_CHANNEL, Part

BLOCK_SAMPLES = 64  # FluidSynth starts notes only between blocks
LINEAR_INTERPOLATION = 1
MODULATION_WHEEL = 1
MELODIC_CHANNELS = [channel for channel in range(16) if channel != DRUM_CHANNEL]


class Synthesizer:
    """One loaded SoundFont."""

    def __init__(self, soundfont: Path) -> None:
        name = ctypes.util.find_library("fluidsynth")
        if name is None:
            raise SystemExit("rendering needs the FluidSynth library (on Debian: apt install libfluidsynth3)")
        self._fluid = fluid = ctypes.CDLL(name)
        fluid.new_fluid_settings.restype = fluid.new_fluid_synth.restype = ctypes.c_void_p
        channel = (ctypes.c_void_p, ctypes.c_int, ctypes.c_int)
        fluid.fluid_synth_write_float.argtypes = (ctypes.c_void_p, ctypes.c_int, *channel, *channel)
        for level in (2, 3):  # warnings about presets that a SoundFont lacks
            fluid.fluid_set_log_function(level, None, None)
        settings = ctypes.c_void_p(fluid.new_fluid_settings())
        fluid.fluid_settings_setnum(settings, b"synth.sample-rate", ctypes.c_double(RATE_HZ))
        for option in (b"synth.reverb.active", b"synth.chorus.active", b"synth.lock-memory"):
            fluid.fluid_settings_setint(settings, option, 0)
        fluid.fluid_settings_setint(settings, b"synth.polyphony", 40)
        self._synth = ctypes.c_void_p(fluid.new_fluid_synth(settings))
        if fluid.fluid_synth_sfload(self._synth, bytes(soundfont), 1) < 0:
            raise SystemExit(f"{soundfont} is not a SoundFont")

    def play(self, parts: list[Part], seconds: float, vibrato: int = 0) -> Floats:
        """Mono sound of parts whose notes are timed in seconds."""
        fluid, synth = self._fluid, self._synth
        fluid.fluid_synth_system_reset(synth)
        discarded = np.zeros(100 * BLOCK_SAMPLES, np.float32)  # what is left of the last stem
        fluid.fluid_synth_write_float(synth, len(discarded), discarded.ctypes.data, 0, 1, discarded.ctypes.data, 0, 1)
        fluid.fluid_synth_set_interp_method(synth, -1, LINEAR_INTERPOLATION)
        events = []
        for free_channel, part in zip(MELODIC_CHANNELS, parts, strict=False):
            channel = DRUM_CHANNEL if part.role == "drums" else free_channel
            fluid.fluid_synth_program_change(synth, channel, int(part.program))
            fluid.fluid_synth_cc(synth, channel, MODULATION_WHEEL, vibrato)
            table = np.rint(part.notes * [RATE_HZ / BLOCK_SAMPLES, RATE_HZ / BLOCK_SAMPLES, 1, 1]).astype(int)
            next_start: dict[int, int] = {}
            for start, end, pitch, velocity in sorted(table.tolist(), reverse=True):
                release = max(min(end, next_start.get(pitch, end)), start + 1)
                events += [(start, min(max(velocity, 1), 127), channel, pitch), (release, 0, channel, pitch)]
                next_start[pitch] = start
        blocks = int(seconds * RATE_HZ / BLOCK_SAMPLES)
        left, right = np.zeros((2, blocks * BLOCK_SAMPLES), np.float32)
        left_address, right_address = left.ctypes.data, right.ctypes.data
        done = 0
        for block, velocity, channel, pitch in [*sorted(events), (blocks, 0, 0, 0)]:
            if (until := min(block, blocks) * BLOCK_SAMPLES) > done:
                fluid.fluid_synth_write_float(synth, until - done, left_address, done, 1, right_address, done, 1)
                done = until
            fluid.fluid_synth_noteon(synth, channel, pitch, velocity)
        return left + right
