"""What a rehearsal is worth: the form, following, breaks and cost on made-up songs, and recognition on real ones."""

import argparse
import logging
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from avbeat import Beat, Features, Pipeline, Sound, load_settings
from avbeat.audio.intake import Intake
from avbeat.evaluate.labels import read_labels
from avbeat.events import RATE_HZ, TICK_S, Drum, Percept, Samples
from avbeat.matching.profile import STEP_S, Profiler
from avbeat.recording import open_performance
from avbeat.replay.rehearsing import heard_take
from avbeat.settings.song import SongSettings
from avbeat.song.file import SongFile, form_text
from avbeat.song.known import KnownSongs
from avbeat.song.learning import HeardTake, learned
from avbeat.song.levels import Levels
from avbeat.take import Take

from .written_songs import Played, play, write

WINDOW_S = 0.07
BOOK_SIZE = 200


def heard(sounds: list[Sound], times: np.ndarray, positions: np.ndarray) -> HeardTake:
    """A take with its beats given."""
    intake, features, profiler, levels, profiles = Intake(), Features(), Profiler(), Levels(), []
    for hop in (hop for sound in sounds for hop in intake.push(sound)):
        features.push(hop, features.time + TICK_S)
        levels.push(Percept(features.time, features.level_db, features.onset), features.magnitudes)
        profiles.append(profiler.push(features))
    bpm = 60 / float(np.median(np.diff(times)))
    beats = [Beat(time, 0, bpm, at, 4) for time, at in zip(times.tolist(), positions.tolist(), strict=True)]
    return HeardTake("take", np.array([one for one in profiles if one is not None]), levels, [beats])


def song_file(take: HeardTake, path: Path) -> SongFile:
    song, rehearsal = learned(take)
    return SongFile.of(path, form_text(replace(song, name=path.stem)), rehearsal)


def drummed(pipeline: Pipeline, sound: Samples) -> Take:
    return Take.of(pipeline.push(Sound(0.0, sound, RATE_HZ)))


def judge(played: Played, take: Take, tally: dict[str, list[float]]) -> None:
    """A bar is right with the snare on 2 and 4. The first two bars, and those that end in a stop, are not judged."""
    strikes = np.array([strike.time for strike in take.strikes])
    snares = np.array([strike.time for strike in take.strikes if strike.drum is Drum.SNARE])
    verdicts = []
    for number, bar in enumerate(played.bars):
        beats = played.beats[4 * number :][:5]
        own = snares[(snares > beats[0] - WINDOW_S) & (snares < beats[4] - WINDOW_S)]
        if bar.is_stop:
            tally["breaks silent, %"].append(
                100 * ~((strikes > beats[0] + WINDOW_S) & (strikes < beats[4] - WINDOW_S)).any()
            )
            tally["back on the 1, %"].append(100 * (np.abs(strikes - beats[4]) < WINDOW_S).any())
        else:
            is_right = len(own) == 2 and np.abs(own - beats[[1, 3]]).max() < WINDOW_S
            verdicts.append("right" if is_right else "wrong" if len(own) else "silent")
    for verdict in ("right", "wrong"):
        tally[f"{verdict}, %"] += [100 * (each == verdict) for each in verdicts[2:]]
    stumbles = sum(verdicts[bar] == "right" != verdicts[bar + 1] for bar in range(len(verdicts) - 1))
    tally["stumbles a minute"].append(60 * stumbles / played.beats[-1])
    tally["bars to come in"].append([*verdicts, "right"].index("right"))


def made_up(count: int, followed: int, folder: Path) -> None:
    tally: dict[str, list[float]] = defaultdict(list)
    files = []
    for seed in range(count):
        bpm, bars = write(seed)
        rehearsal = play(bpm, bars, 2 * seed)
        take = heard([Sound(0.0, rehearsal.sound, RATE_HZ)], rehearsal.beats, rehearsal.positions)
        files.append(file := song_file(take, folder / f"{seed}.song"))
        file.path.write_text(file.text, "utf-8")
        found = np.cumsum([section.bars or 0 for section in file.song.sections[:-1]])
        tally["section starts found, %"] += [100 * (n in found) for n, bar in enumerate(bars) if n and bar.section]
        tally["found starts that are true, %"] += [100 * (n < len(bars) and bool(bars[n].section)) for n in found]
        if seed < followed:
            played = play(bpm * (0.95, 1.05)[seed % 2], bars, 2 * seed + 1)
            changes = {
                "song.file": file.path,
                "drummer": {"style": "rock", "phrase_bars": 0, "dynamics": 0, "endings": False},
            }
            judge(played, drummed(Pipeline(load_settings(changes=changes)), played.sound), tally)
    for name, values in tally.items():
        print(f"{name}: {np.mean(values):.2f} (of {len(values)})")
    for number in range(count, BOOK_SIZE):
        (folder / f"{number}.song").write_text(files[number % count].text, "utf-8")
    cost(folder, play(120, write(count)[1][:20], 0).sound)


def cost(folder: Path, sound: Samples) -> None:
    """On a song that is not in the book, so that the recogniser never rests."""
    for book in (folder, None, folder):  # The first run loads the kernels.
        began = time.process_time()
        pipeline = Pipeline(load_settings(changes={"song.book": book}))
        ready = time.process_time()
        drummed(pipeline, sound)
        share = (time.process_time() - ready) * RATE_HZ / len(sound)
        print(
            f"{BOOK_SIZE if book else 0} songs: starts in {ready - began:.2f} CPU s, and plays at {share:.4f} a second"
        )
    began, pipeline = time.process_time(), Pipeline()
    learned(heard_take("take", pipeline, pipeline.senses.push(Sound(0.0, sound, RATE_HZ))))
    print(f"learning: {(time.process_time() - began) * RATE_HZ / len(sound):.3f} CPU s a second")


def first_name(files: list[SongFile], take: HeardTake, seconds: float) -> str | None:
    songs = KnownSongs(SongSettings())
    for file in files:
        songs.add(file)
    for step, profile in enumerate(take.profiles[: round(seconds / STEP_S)], 1):
        songs.hear(step * STEP_S, profile)
        if songs.name:
            break
    return songs.name


def real(folder: Path) -> None:
    """The files are SONG_PART. Parts whose names begin alike, as "guitar" and "guitar-voice", share a recording."""
    takes = {}
    for path in sorted(path for path in folder.iterdir() if path.suffix != ".beats"):
        labels = read_labels(path.with_suffix(".beats"), None)
        with open_performance(path, picture=False) as source:
            sounds = [item for item in source if isinstance(item, Sound)]
        takes[tuple(path.stem.split("_"))] = heard(sounds, labels.times, labels.positions)
    files = {key: song_file(take, Path(f"{key[0]}.song")) for key, take in takes.items()}
    tally = defaultdict(list)
    for (song, part), take in takes.items():
        others = [key for key in files if key[0] == song and key[1].split("-")[0] != part.split("-")[0]]
        rest = list({key[0]: file for key, file in files.items() if key[0] != song}.values())
        eight_bars_s = take.passages[0][32].time
        other = min(others, key=lambda key: key[1] == "bass", default=(song, part))
        for name, key in (("the same part", (song, part)), ("another part", other)):
            tally[f"named within eight bars, from {name}"].append(
                first_name([*rest, files[key]], take, eight_bars_s) == song
            )
        tally["named though not learned"].append(first_name(rest, take, len(take.profiles) * STEP_S) is not None)
    for name, values in tally.items():
        print(f"{name}: {sum(values)} of {len(values)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", type=Path, metavar="FOLDER", help="measure recognition on these recordings instead")
    parser.add_argument("--songs", type=int, default=12)
    parser.add_argument("--followed", type=int, default=6)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as temporary:
        real(arguments.real) if arguments.real else made_up(arguments.songs, arguments.followed, Path(temporary))


if __name__ == "__main__":
    main()
