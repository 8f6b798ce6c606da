"""The drummer 6 dB louder than the player at the microphone, on dev/drumless, with self-hearing on and off.

Each clip is also cut off at its middle, and played 10 % faster from its middle on, if the clean run follows that.
"""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import soxr
from scipy.io import wavfile

from avbeat import replay
from avbeat.evaluate.metrics import Floats
from avbeat.events import RATE_HZ
from avbeat.settings import Settings, load_settings

from .sound import Recording, amlt_of, beat_times, corpus_parser, f_of, print_heading, print_row, recordings

FASTER = 1.1
TWO_BARS_BEATS = 8
AFTER_THE_STOP_S = 12
FOLLOWED_AMLT = 70


def middle_s(clip: Recording) -> float:
    return float(clip.beats[len(clip.beats) // 2])


def stopped(clip: Recording) -> Recording:
    kept = clip.samples[: round(middle_s(clip) * RATE_HZ)]
    return replace(clip, samples=np.pad(kept, (0, AFTER_THE_STOP_S * RATE_HZ)))


def sped_up(clip: Recording) -> Recording:
    at_s = middle_s(clip)
    before, after = np.split(clip.samples, [round(at_s * RATE_HZ)])
    samples = np.concatenate((before, soxr.resample(after, RATE_HZ * FASTER, RATE_HZ)))
    return Recording(clip.name, samples, np.minimum(clip.beats, at_s + (clip.beats - at_s) / FASTER))


def beats_of(clip: Recording, settings: Settings) -> Floats:
    with tempfile.TemporaryDirectory() as folder:
        wavfile.write(path := Path(folder, "clip.wav"), RATE_HZ, clip.samples)
        return beat_times(replay.run(path, settings))


def two_bars_later(clip: Recording) -> float:
    return middle_s(clip) + TWO_BARS_BEATS * float(np.median(np.diff(clip.beats)))


def stops(clip: Recording, settings: Settings) -> bool:
    return bool(beats_of(stopped(clip), settings).max(initial=0) <= two_bars_later(clip))


def follows(clip: Recording, settings: Settings) -> bool:
    faster = sped_up(clip)
    return amlt_of(faster.beats, beats_of(faster, settings), two_bars_later(clip)) >= FOLLOWED_AMLT


def compare(clips: Sequence[Recording], room: Path, kit: Path | None, modes: Sequence[tuple[str | None, str]]) -> None:
    followed = [clip for clip in clips if two_bars_later(clip) < clip.beats[-6] and follows(clip, load_settings())]
    print_heading("in the microphone", "self-hearing", "F", "stops within two bars", "follows +10 %")
    for kind, mode in modes:
        settings = load_settings(changes={"loop": {"kind": kind, "room": room, "kit": kit}, "self_hearing.mode": mode})
        print_row(
            kind or "nothing",
            "off" if mode == "off" else "on",
            float(np.mean([f_of(clip.beats, beats_of(clip, settings)) for clip in clips])),
            f"{sum(stops(clip, settings) for clip in clips)} of {len(clips)}",
            f"{sum(follows(clip, settings) for clip in followed) if kind else len(followed)} of {len(followed)}",
        )


def main() -> None:
    dev = corpus_parser(__doc__).parse_args().corpus / "dev"
    modes = [(None, "off"), *((kind, mode) for kind in ("speakers", "robot") for mode in ("auto", "off"))]
    compare(recordings(dev / "drumless"), min((dev / "rooms").iterdir()), dev / "kit", modes)


if __name__ == "__main__":
    main()
