"""Speech from Piper's text-to-speech voices, for talk, babble and the singer's syllables."""

import functools
from pathlib import Path

import numpy as np
import soxr
from numpy.random import Generator

from avbeat.audio.spectrogram import Floats

from .material import RATE_HZ
from .song import pick

REPOSITORY = "rhasspy/piper-voices"
VOICES = ("en/en_US/ljspeech/medium/en_US-ljspeech-medium", "en/en_US/john/medium/en_US-john-medium")
SENTENCES_OF_A_VOICE = 130
OPENINGS = ("well,", "okay, so", "you know,", "um,", "right,", "thank you, and", "sorry,", "actually", "", "", "")
SUBJECTS = ("I", "we", "my brother", "the landlord", "nobody here", "somebody at the back", "our old drummer", "you")
VERBS = ("wrote", "never liked", "forgot about", "wanted to play", "talked about", "should try", "paid for", "found")
OBJECTS = ("this next song", "the second verse", "a cup of coffee", "that little place", "the whole thing", "it")
ENDINGS = (
    *("yesterday morning.", "on the way home, I think.", "last summer, didn't we?", "for a very long time."),
    *("because of the weather.", "again!", "one, two, one, two.", "at the university, believe it or not.", "."),
)


def _speak(path: Path) -> None:
    from huggingface_hub import hf_hub_download
    from piper import PiperVoice, SynthesisConfig

    rng, sentences = np.random.default_rng(0), []
    for name in VOICES:
        hf_hub_download(REPOSITORY, f"{name}.onnx.json")
        voice = PiperVoice.load(hf_hub_download(REPOSITORY, f"{name}.onnx"))
        for _ in range(SENTENCES_OF_A_VOICE):
            text = " ".join(pick(words, rng) for words in (OPENINGS, SUBJECTS, VERBS, OBJECTS, ENDINGS))
            manner = SynthesisConfig(length_scale=rng.uniform(0.8, 1.3), noise_w_scale=rng.uniform(0.5, 1.2))
            for chunk in voice.synthesize(text, manner):
                sound = soxr.resample(chunk.audio_float_array, chunk.sample_rate, RATE_HZ)
                sentences.append((sound / sound.std()).astype(np.float16))
    partial = path.with_suffix(".partial.npz")
    np.savez(partial, *sentences)
    partial.replace(path)


@functools.cache
def sentences_in(folder: Path) -> list[Floats]:
    """Spoken sentences, one voice after the other. They are made on the first call, and kept in `folder`."""
    if not (path := folder / "speech" / "sentences.npz").exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        _speak(path)
    with np.load(path) as file:
        return [file[name].astype(np.float32) for name in file.files]


def talker(sentences: list[Floats], seconds: float, rng: Generator) -> Floats:
    """One person's sentences, with pauses. Resampling makes another person of each voice."""
    first = int(rng.integers(len(VOICES))) * len(sentences) // len(VOICES)
    own, speed = sentences[first : first + len(sentences) // len(VOICES)], rng.uniform(0.78, 1.3)
    pause_s, parts = pick((0.05, 0.3, 1.0), rng), list[Floats]()
    while sum(map(len, parts)) < (seconds + 1) * speed * RATE_HZ:
        parts += [pick(own, rng) * rng.lognormal(0, 0.3), np.zeros(int(rng.exponential(pause_s) * RATE_HZ), "f4")]
    spoken: Floats = soxr.resample(np.concatenate(parts), RATE_HZ * speed, RATE_HZ, "LQ")
    return spoken[: int(seconds * RATE_HZ)]
