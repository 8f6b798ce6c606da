"""Single drum strokes as band power, from which examples get our own drummer's echo and their count-ins."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator

from avbeat.audio.spectrogram import BANDS, FRAME_RATE_HZ, Floats
from avbeat.events import GENERAL_MIDI_NOTES, Drum
from avbeat.kit.built_in import synthesised_kit

from .material import POWER_OF_CODE, RATE_HZ, Recording, Times, encode
from .parts import KITS, Part
from .players import OPEN_STRINGS
from .strings import play_strings
from .synthesizer import Synthesizer

DRUMS = (Drum.KICK, Drum.SNARE, Drum.HAT, Drum.RIM, Drum.RIDE, Drum.CRASH, Drum.MID_TOM)
MUTED_STRUM = "muted strum"
STROKE_SECONDS = 1.0


def _kits(synthesizers: list[Synthesizer]) -> Iterator[list[Floats]]:
    for velocity in (60, 80, 100, 120) * 3:  # The built-in kit is the one that most users hear.
        yield [synthesised_kit(RATE_HZ).stroke(drum, velocity)[0] for drum in DRUMS]
    for synthesizer in synthesizers:
        for program in sorted(set(KITS)):
            notes = [np.array([(0, 0.5, GENERAL_MIDI_NOTES[drum], 100)]) for drum in DRUMS]
            yield [synthesizer.play([Part("drums", program, note)], STROKE_SECONDS) for note in notes]


def record_kits(synthesizers: list[Synthesizer], out: Path) -> None:
    """Store the built-in kit and those of the SoundFonts, each with a muted strum, unless `out` has kits."""
    if any(out.glob("kit-*.npz")):
        return
    samples, rng = int(STROKE_SECONDS * RATE_HZ), np.random.default_rng(0)
    for index, sounds in enumerate(_kits(synthesizers)):
        strum = np.array([(0.004 * order, 0.004 * order + 0.03, pitch, 90) for order, pitch in enumerate(OPEN_STRINGS)])
        sounds.append(play_strings(strum, STROKE_SECONDS, rng, acoustic=True, bass=False))
        if all(sound.std() > 1e-6 for sound in sounds):
            codes = np.stack([encode(np.pad(sound, (0, samples))[:samples]) for sound in sounds])
            roles = [*map(str, DRUMS), MUTED_STRUM]
            Recording("kit", "kit", roles, codes, np.zeros(0), np.zeros(0, np.int64)).save(out / f"kit-{index:03}.npz")


def struck(kit: Recording, drum: str, times: Times, frames: int, rng: Generator) -> Floats:
    """(frames, BANDS) power of a stroke at each of the `times`. Each has the energy of a second at power one."""
    stroke = POWER_OF_CODE.take(kit.codes[kit.roles.index(drum)])
    power = np.zeros((frames + len(stroke) + 1, BANDS), np.float32)
    for place in times[(times >= 0) & (times * FRAME_RATE_HZ < frames)] * FRAME_RATE_HZ:
        frame, early, force = int(place), float(1 - place % 1) ** 2, rng.lognormal(0, 0.2)
        power[frame : frame + len(stroke)] += stroke * (force * early)
        power[frame + 1 : frame + 1 + len(stroke)] += stroke * (force * (1 - early))
    return power[:frames]
