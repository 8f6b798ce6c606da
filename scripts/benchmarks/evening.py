"""A whole evening of songs, talk and silence through one pipeline with a songbook, as `play` would run it.

Memory must stay flat, and the last song must go as well as it does alone. The songs are the guitars and keyboards of
dev/whole, in turn, and every other one has been rehearsed. The evening ends with the first of them.
"""

import ctypes
import gc
import itertools
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import psutil

from avbeat import Settings, Sound, load_settings
from avbeat.evaluate.labels import read_labels
from avbeat.evaluate.steadiness import PLAIN_GROOVE, judge_snare
from avbeat.events import RATE_HZ, Samples
from avbeat.media.file import read_mono
from avbeat.replay import build_pipeline
from avbeat.replay.keeping import TakeMemory
from avbeat.take import Take
from scripts.experiments.sound import beat_times, corpus_parser, f_of, print_heading, print_row, snare_times

PLAYER_RMS, TALK_RMS, ROOM_RMS = 0.05, 0.02, 0.0005
TALK_S, SILENCE_S = 30, 15
MEMORY_ROWS = 6


class Stage:
    """A pipeline, and what live play keeps beside it."""

    def __init__(self, settings: Settings) -> None:
        self.pipeline, self._memory = build_pipeline(settings), TakeMemory()
        self.names: set[str] = set()
        self._seconds = 0

    def hear(self, samples: Samples, rms: float) -> Take:
        """In whole seconds, with the room's noise. `names` are then those of the songs that it followed."""
        take, self.names = Take(), set()
        gain, random = rms / float(samples.std() or 1), np.random.default_rng(0)
        for start in range(0, len(samples), RATE_HZ):
            block, part = random.normal(0, ROOM_RMS, RATE_HZ).astype(np.float32), samples[start : start + RATE_HZ]
            block[: len(part)] += gain * part
            events = self.pipeline.push(sound := Sound(float(self._seconds), block, RATE_HZ))
            self._memory.hear(self.pipeline, sound, events)
            self._seconds += 1
            take.extend(events)
            self.names.add(self.pipeline.songs.name or "")
        return take

    def rest(self) -> None:
        self.hear(np.zeros(SILENCE_S * RATE_HZ, np.float32), 0)

    def judged(self, song: Path) -> tuple[object, ...]:
        began, labels = self._seconds, read_labels(song.with_suffix(".beats"))
        take = self.hear(read_mono(song, RATE_HZ), PLAYER_RMS)
        snare = judge_snare(labels, snare_times(take) - began)
        names = ", ".join(sorted(self.names - {""})) or "nothing"
        return f_of(labels.times, beat_times(take) - began), snare.backbeat_f, snare.stumbles, snare.entry_s, names


def rehearse(songs: Sequence[Path], book: Path) -> None:
    for song in songs:
        words = "learn", song, "--beats", song.with_suffix(".beats"), "-o", book / f"{song.stem}.song"
        subprocess.run([sys.executable, "-m", "avbeat", *map(str, words)], check=True, stdout=subprocess.DEVNULL)


def megabytes_in_use() -> float:
    """Without what glibc keeps of the recordings that this script has read and dropped."""
    gc.collect()
    if sys.platform == "linux":
        ctypes.CDLL(None).malloc_trim(0)
    return float(psutil.Process().memory_info().rss / 2**20)


def evening(stage: Stage, songs: Sequence[Path], talk: Samples, minutes: float) -> None:
    print_heading("After minute", "Songs", "Memory, MB", "Cost", "Beats during talk")
    rows = talk_beats = 0
    since_s, since_cpu_s = 0.0, time.process_time()
    for count, song in enumerate(itertools.cycle(songs), 1):
        stage.rest()
        stage.hear(read_mono(song, RATE_HZ), PLAYER_RMS)
        stage.rest()
        talk_beats += len(stage.hear(talk, TALK_RMS).beats)
        now_s, cpu_s = stage.pipeline.time, time.process_time()
        if (rows_due := int(MEMORY_ROWS * now_s / 60 / minutes)) > rows:
            cost = (cpu_s - since_cpu_s) / (now_s - since_s)
            print_row(round(now_s / 60), count, round(megabytes_in_use()), f"{cost:.3f}", talk_beats)
            rows, talk_beats, since_s, since_cpu_s = rows_due, 0, now_s, cpu_s
        if rows >= MEMORY_ROWS:
            return


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--minutes", type=float, default=180, help="the evening's length")
    parser.add_argument("--songs", type=int, help="take only so many of the recordings")
    args = parser.parse_args()
    songs = sorted((args.corpus / "dev/whole").glob("*.opus"), key=lambda path: path.stem.partition("_")[::-1])
    songs = [song for song in songs if "guitar" in song.stem or "keys" in song.stem][: args.songs]
    talk = read_mono(args.corpus / "dev/quiet/lecture.mp4", RATE_HZ)[: TALK_S * RATE_HZ]
    with tempfile.TemporaryDirectory() as book:
        rehearse(songs[::2], Path(book))
        settings = load_settings(changes=PLAIN_GROOVE | {"song.book": book})
        evening(stage := Stage(settings), songs, talk, args.minutes)
        print_heading(songs[0].stem, "Beat F", "Backbeat F", "Stumbles", "Entry, s", "Followed")
        for name, played_on in {"As the last song": stage, "Alone": Stage(settings)}.items():
            played_on.rest()
            print_row(name, *played_on.judged(songs[0]))


if __name__ == "__main__":
    main()
