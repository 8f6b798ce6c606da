"""Played MIDI takes three ways: rendered with FluidSynth, as a .mid file, and live through JACK and RtMidi.

    python -m scripts.benchmarks.midi_in CORPUS

It takes those of CORPUS/train/midi/guitarset that the network has not trained on. Needs fluidsynth and jackd. The live
row runs in real time, on every third take unless --live-every says otherwise. With --keep, a later run tracks the kept
sounds and recordings again, which gives the beats that the present code would have played to the same messages.
"""

import argparse
import functools
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Sequence
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np

import avbeat
from avbeat.evaluate.labels import Labels, read_labels
from avbeat.evaluate.matching import Floats, f_measure
from avbeat.evaluate.metrics import DEFAULT_START_S
from avbeat.evaluate.steadiness import even_beats, is_in_four, judge_snare, summarise
from avbeat.events import RATE_HZ, Beat
from avbeat.midi_in.messages import MidiMessage
from avbeat.midi_in.performance import read_midi_messages
from avbeat.recording import Recording
from scripts.benchmarks.jack_keyboard import NAME, JackKeyboard
from scripts.benchmarks.jack_room import jack_server
from scripts.training.material import HELD_OUT_ONE_IN

JACK_PERIOD = 256
TAIL_S = 1.5
RESAMPLES = 2000


def held_out_takes(corpus: Path) -> list[Path]:
    takes = sorted((corpus / "train/midi/guitarset").glob("*.mid"))
    return [path for path in takes if zlib.crc32(path.stem.encode()) % HELD_OUT_ONE_IN == 0]


def as_labels(beats: Sequence[Beat], shift_s: float = 0.0) -> Labels:
    return Labels(np.array([beat.time - shift_s for beat in beats]), np.array([beat.position or 0 for beat in beats]))


def rendered(take: Path, soundfont: Path, folder: Path) -> Labels:
    sound = folder / f"{take.stem}.flac"
    options = ["-ni", "-q", "-o", "synth.dynamic-sample-loading=1", "-r", str(RATE_HZ), "-T", "flac", "-F", str(sound)]
    if not sound.exists():
        subprocess.run(["fluidsynth", *options, str(soundfont), str(take)], check=True, capture_output=True)
    return as_labels(tracked(sound))


def record_live(take: Path, path: Path, environment: dict[str, str]) -> bool:
    """Play the take to `avbeat record --midi-in`. Returns whether the recording replays to exactly the live beats."""
    options = ["--midi-in", NAME, "--camera", "none", "--profile", "none"]
    command = [sys.executable, "-m", "avbeat", "record", str(path), *options]
    with (
        JackKeyboard(environment, running_status=True) as keyboard,
        subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        ) as process,
    ):
        assert process.stdout
        if not any(b"listening" in line for line in process.stdout):
            raise SystemExit(f"this failed: {' '.join(command)}")
        keyboard.play(sent := read_midi_messages(take))
        time.sleep(sent[-1].time + TAIL_S)
        process.terminate()
        process.stdout.read()
    return tracked(path) == [entry.item for entry in Recording(path).entries() if isinstance(entry.item, Beat)]


@functools.cache
def tracked(path: Path) -> list[Beat]:
    return avbeat.track(path, avbeat.load_settings())


def delays(sent: Sequence[MidiMessage], heard: Sequence[MidiMessage]) -> Floats:
    """From sending to its stamp, for each message that arrived. JACK drops a block's messages when it stalls."""
    before, after = ([(one.status, one.number, one.value) for one in messages] for messages in (sent, heard))
    runs = SequenceMatcher(None, before, after, autojunk=False).get_matching_blocks()
    return np.array([heard[run.b + step].time - sent[run.a + step].time for run in runs for step in range(run.size)])


def beat_f(labels: Labels, beats: Labels) -> float:
    reference, found = (times[times >= DEFAULT_START_S] for times in (labels.times, beats.times))
    return f_measure(reference, found[found < labels.times[-1] + 0.1])


def print_row(name: str, truths: Sequence[Labels], results: Sequence[Labels], baseline: Sequence[Labels]) -> None:
    scores, base = (np.array(list(map(beat_f, truths, beats))) for beats in (results, baseline))
    gains = np.random.default_rng(0).choice(scores - base, (RESAMPLES, len(scores))).mean(axis=1)
    low, high = np.percentile(gains, [2.5, 97.5])
    gain = "" if results is baseline else f"{np.mean(scores - base):+.1f} ({low:+.1f} to {high:+.1f})"
    pairs = zip(truths, results, strict=True)
    snare = summarise([judge_snare(truth, even_beats(beats)) for truth, beats in pairs if is_in_four(truth)])
    cells = f"{snare.backbeat_f:.1f} | {snare.clean_percent:.0f} | {snare.stumbles_per_minute:.2f}"
    print(f"| {name} | {len(truths)} | {scores.mean():.1f} | {gain} | {cells} |", flush=True)


def print_live_row(recordings: dict[Path, Path], truths: Sequence[Labels], baseline: Sequence[Labels]) -> None:
    with jack_server(period=JACK_PERIOD) as environment:
        exact = [record_live(take, path, environment) for take, path in recordings.items() if not path.exists()]
    sent = [read_midi_messages(take) for take in recordings]
    delays_s = list(map(delays, sent, (Recording(path).midi_messages() for path in recordings.values())))
    shifts_s = [float(np.median(of_take)) for of_take in delays_s]
    print_row("`--midi-in`, live", truths, list(map(as_labels, map(tracked, recordings.values()), shifts_s)), baseline)
    errors_s = np.concatenate(list(map(np.subtract, delays_s, shifts_s)))
    median_ms, p99_ms = 1000 * np.percentile(np.abs(errors_s), [50, 99])
    print(f"\n{len(errors_s)} of {sum(map(len, sent))} messages arrived.")
    print(f"They are stamped {median_ms:.1f} ms off at the median and {p99_ms:.1f} ms at p99.")
    print(f"{sum(exact)} of {len(exact)} new recordings replay to exactly the live beats.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--soundfont", type=Path, default=Path("/usr/share/sounds/sf2/FluidR3_GM.sf2"))
    parser.add_argument("--live-every", type=int, default=3, metavar="N", help="play every Nth take live; 0 for none")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the sounds and recordings, and use any there")
    args = parser.parse_args()
    takes = held_out_takes(args.corpus)
    if not takes or not args.soundfont.is_file():
        raise SystemExit(f"needs {args.soundfont}, and takes in {args.corpus}/train/midi/guitarset")
    truths = [read_labels(take.with_suffix(".beats")) for take in takes]
    print("| Input | Takes | Beat F | Over FluidSynth (95 %) | Backbeat F | Clean % | Stumbles a minute |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as temporary:
        folder = args.keep or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        baseline = [rendered(take, args.soundfont, folder) for take in takes]
        files = [as_labels(tracked(take)) for take in takes]
        print_row("Rendered with FluidSynth", truths, baseline, baseline)
        print_row("`track` on the `.mid`", truths, files, baseline)
        if args.live_every:
            some = slice(None, None, args.live_every)
            takes, truths, baseline, files = takes[some], truths[some], baseline[some], files[some]
            print_row("Rendered with FluidSynth", truths, baseline, baseline)
            print_row("`track` on the `.mid`", truths, files, baseline)
            print_live_row({take: folder / f"{take.stem}.mkv" for take in takes}, truths, baseline)


if __name__ == "__main__":
    main()
