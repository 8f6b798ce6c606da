"""Render what the corpus's train/ lacks for choosing the ensemble: pop styles, lone instruments and talk.

python -m scripts.experiments.ensemble_material CORPUS OUT --soundfont FILE.sf2

Needs the programs fluidsynth and espeak-ng. Writes OUT/{styles,drumless,talk}/*.wav, each with its .beats.
"""

import argparse
import random
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import mido

SECONDS = 30.0
DRUMS = 9
GUITARS, BASSES = range(24, 32), range(32, 40)
RECIPES = (
    ("styles", "mma", "all", 30),
    ("styles", "simutrans", "all", 6),
    ("drumless", "mma", "no-drums", 14),
    ("drumless", "mma", "guitar", 14),
    ("drumless", "mma", "bass", 12),
    ("drumless", "guitarset", "all", 16),
)
VOICES = ("en-us", "en-gb+f3", "de", "es+f2", "fr+m3", "en-us+m7")
PROSE = """we should probably take the second verse again because somebody in the back could not hear whether the piano
was still in tune after yesterday and I think it is a little too early for an introduction of that particular kind"""
WORDS = PROSE.split()


def timed_messages(path: Path, part: str) -> list[tuple[float, mido.Message]]:
    """The first `SECONDS` of a MIDI file, with only the channels that `part` names."""
    now, messages = 0.0, []
    for message in mido.MidiFile(path, clip=True):
        now += message.time
        if now < SECONDS and hasattr(message, "channel") and not message.is_meta:
            messages.append((now, message))
    programs = {message.channel: message.program for _, message in messages if message.type == "program_change"}
    notes = Counter(message.channel for _, message in messages if message.type == "note_on")
    kept = [channel for channel, _ in notes.most_common() if part == "all" or channel != DRUMS]
    if part in ("guitar", "bass"):
        kept = [channel for channel in kept if programs.get(channel) in (GUITARS if part == "guitar" else BASSES)][:1]
    return [(time, message) for time, message in messages if message.channel in kept]


def render(messages: list[tuple[float, mido.Message]], soundfont: Path, target: Path) -> None:
    song, last_ms = mido.MidiFile(ticks_per_beat=500), 0  # At the default tempo, a tick is a millisecond.
    track = song.add_track()
    for time, message in messages:
        track.append(message.copy(time=round(1000 * time) - last_ms))
        last_ms = round(1000 * time)
    track.extend(mido.Message("control_change", channel=channel, control=120) for channel in range(16))
    with tempfile.TemporaryDirectory() as folder:
        song.save(midi := Path(folder) / "clip.mid")
        options = ["-niq", "-C0", "-r22050", "-o", "synth.dynamic-sample-loading=1", "-F", str(target)]
        subprocess.run(["fluidsynth", *options, str(soundfont), str(midi)], check=True, capture_output=True)


def render_music(midi_folder: Path, soundfont: Path, out: Path, rng: random.Random) -> None:
    for folder, source, part, count in RECIPES:
        paths = [path for path in sorted((midi_folder / source).glob("*.mid")) if "solo" not in path.stem]
        (out / folder).mkdir(parents=True, exist_ok=True)
        for path in rng.sample(paths, len(paths)):
            messages = timed_messages(path, part)
            if not messages or messages[-1][0] < 0.7 * SECONDS:
                continue
            target = out / folder / f"{path.stem}_{part}.wav"
            render(messages, soundfont, target)
            lines = path.with_suffix(".beats").read_text().splitlines(keepends=True)
            target.with_suffix(".beats").write_text("".join(x for x in lines if float(x.split()[0]) < messages[-1][0]))
            if not (count := count - 1):
                break


def render_talk(out: Path, rng: random.Random) -> None:
    (out / "talk").mkdir(parents=True, exist_ok=True)
    for voice in VOICES:
        text = " ".join(" ".join(rng.choices(WORDS, k=rng.randint(3, 14))) + rng.choice(".,?") for _ in range(9))
        target = out / "talk" / f"{voice}.wav"
        subprocess.run(["espeak-ng", "-v", voice, f"-s{rng.randint(140, 190)}", "-w", str(target), text], check=True)
        target.with_suffix(".beats").write_text("")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--soundfont", type=Path, required=True)
    args = parser.parse_args()
    rng = random.Random(0)
    render_music(args.corpus / "train" / "midi", args.soundfont, args.out, rng)
    render_talk(args.out, rng)


if __name__ == "__main__":
    main()
