"""What the camera adds, on filmed players who change their pace while they cannot be heard well.

Each long clip of dev/video and dev/video_long is cut into takes of 28 s, one every 10 s. From its middle on, a take
keeps its pace, gains 6 % or loses 6 %, in turn. The figures are AMLt over the second halves, against beats that are
model-labelled, by madmom's offline tracker. "Held" carries on the beats of the first half, with no senses at all.

  drowned   noise replaces the second half's sound: a cafe's, unless --noise names another file
  muted     that noise is 20 dB quieter, as when a cable falls out
  robot     the drummer's robot is in the microphone all along, 12 dB over the player
  clear     nothing is added
"""

import itertools
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.io import wavfile
from scipy.ndimage import map_coordinates

from avbeat.evaluate.labels import read_labels
from avbeat.evaluate.matching import BEAT_TOLERANCE_S
from avbeat.evaluate.metrics import Floats, continuity
from avbeat.evaluate.steadiness import PLAIN_GROOVE
from avbeat.events import HOP_SAMPLES, RATE_HZ, Frame, Samples, Sound, Strike
from avbeat.media.file import MediaSource, read_mono
from avbeat.replay import build_pipeline
from avbeat.settings import Settings, load_settings
from avbeat.simulate.loop import ClosedLoop
from avbeat.take import Take

from .room import PLAYER_RMS
from .sound import beat_times, corpus_parser, print_heading, print_row

TAKE_S, MIDDLE_S, EVERY_S, RAMP_S = 28, 14, 10, 6
PACES = (1.0, 1.06, 0.94)
ROBOT_DB = 12
HELD_FROM_BEATS = 8
FAR_UNDER = 10
SCENES = ("drowned", "muted", "robot", "clear")
NOISE_GAINS = {"drowned": 1.0, "muted": 0.1}
COPIES: dict[str, Callable[[Sequence[Frame]], Iterator[Frame]]] = {
    "filmed": iter,
    "mirrored": lambda frames: (Frame(frame.time, frame.image[:, ::-1].copy()) for frame in frames),
    "cropped": lambda frames: (
        Frame(frame.time, frame.image[len(frame.image) // 10 :, frame.image.shape[1] // 6 :].copy()) for frame in frames
    ),
    "dimmed": lambda frames: (Frame(frame.time, frame.image // 4) for frame in frames),
    "half-rate": lambda frames: iter(frames[::2]),
}


@dataclass(frozen=True)
class Excerpt:
    name: str
    samples: Samples
    frames: Sequence[Frame]
    labels: Floats

    def at_pace(self, pace: float) -> "Excerpt":
        """Played ever faster from the middle on, until `pace` is reached."""
        old_s = np.linspace(0, TAKE_S, 100 * TAKE_S + 1)
        paces = np.interp(old_s[1:], (MIDDLE_S, MIDDLE_S + RAMP_S), (1, pace))
        new_s = np.cumsum([0, *(np.diff(old_s) / paces)])
        places = RATE_HZ * np.interp(np.arange(0, new_s[-1], 1 / RATE_HZ), new_s, old_s)
        frames = [Frame(float(np.interp(frame.time, old_s, new_s)), frame.image) for frame in self.frames]
        return Excerpt(self.name, map_coordinates(self.samples, [places]), frames, np.interp(self.labels, old_s, new_s))

    def drowned_in(self, noise: Samples, gain: float) -> "Excerpt":
        heard = self.samples[: MIDDLE_S * RATE_HZ]
        noise = np.resize(noise, len(self.samples) - len(heard))
        return replace(self, samples=np.concatenate((heard, noise * (gain * heard.std() / noise.std()))))

    def amlt(self, beats: Floats) -> float:
        labels = self.labels[self.labels >= MIDDLE_S]
        return continuity(
            labels, beats[(beats > labels[0] - BEAT_TOLERANCE_S) & (beats < labels[-1] + BEAT_TOLERANCE_S)]
        )["AMLt"]


def excerpts(dev: Path) -> Iterator[Excerpt]:
    paces = itertools.cycle(PACES)
    for path in (path for folder in ("video", "video_long") for path in sorted((dev / folder).glob("*.mp4"))):
        labels = read_labels(path.with_suffix(".beats")).times
        if not (starts_s := range(0, int(labels[-1]) + 2 - TAKE_S, EVERY_S)):
            continue
        with MediaSource(path) as source:
            frames = [item for item in source if isinstance(item, Frame)]
        samples = read_mono(path, RATE_HZ)
        for start_s in starts_s:
            part = samples[start_s * RATE_HZ : (start_s + TAKE_S) * RATE_HZ]
            yield Excerpt(
                f"{path.stem} from {start_s} s",
                part * (PLAYER_RMS / part.std()),
                [Frame(frame.time - start_s, frame.image) for frame in frames if 0 <= frame.time - start_s < TAKE_S],
                labels[(labels >= start_s) & (labels < start_s + TAKE_S)] - start_s,
            ).at_pace(next(paces))


def settings_for(scene: str, dev: Path) -> Settings:
    if scene != "robot":
        return load_settings(changes={**PLAIN_GROOVE, "self_hearing.mode": "off"})
    loop = {"kind": "robot", "room": min((dev / "rooms").iterdir()), "kit": dev / "kit", "level_db": ROBOT_DB}
    return load_settings(changes={**PLAIN_GROOVE, "self_hearing.mode": "robot", "loop": loop})


def closed_loop(samples: Samples, settings: Settings) -> ClosedLoop:
    with tempfile.TemporaryDirectory() as folder:
        wavfile.write(path := Path(folder, "take.wav"), RATE_HZ, samples)
        return ClosedLoop(settings, path)


def beats_played(samples: Samples, frames: Iterator[Frame], settings: Settings) -> Floats:
    pipeline, take, frame = build_pipeline(settings), Take(), next(frames, None)
    loop = closed_loop(samples, settings) if settings.loop.kind else None
    for start in range(0, len(samples), HOP_SAMPLES):
        sound = Sound(start / RATE_HZ, samples[start : start + HOP_SAMPLES], RATE_HZ)
        while frame and frame.time < sound.end:
            take.extend(pipeline.push(frame))
            frame = next(frames, None)
        take.extend(events := pipeline.push(loop.mix(sound) if loop else sound))
        if loop:
            loop.add(event for event in events if isinstance(event, Strike))
    return beat_times(take)


def held(beats: Floats) -> Floats:
    last = beats[beats < MIDDLE_S][-HELD_FROM_BEATS:]
    return np.arange(last[-1], 2 * TAKE_S, np.median(np.diff(last))) if len(last) > 2 else np.zeros(0)


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--scenes", nargs="+", choices=SCENES, default=SCENES)
    parser.add_argument("--copies", nargs="+", choices=COPIES, default=["filmed"], help="how the picture is changed")
    parser.add_argument("--per-take", action="store_true", help="print each take's figures too")
    parser.add_argument("--noise", type=Path, metavar="FILE")
    args = parser.parse_args()
    dev = args.corpus / "dev"
    noise = read_mono(args.noise or dev / "quiet/cafe.opus", RATE_HZ)
    scores: dict[tuple[str, str], dict[str, tuple[float, ...]]] = defaultdict(dict)
    for clear, scene in ((excerpt, scene) for excerpt in excerpts(dev) for scene in args.scenes):
        excerpt = clear.drowned_in(noise, NOISE_GAINS[scene]) if scene in NOISE_GAINS else clear
        settings = settings_for(scene, dev)
        blind = beats_played(excerpt.samples, iter(()), settings)
        for copy in args.copies:
            seeing = beats_played(excerpt.samples, COPIES[copy](excerpt.frames), settings)
            scores[scene, copy][excerpt.name] = tuple(map(excerpt.amlt, (seeing, blind, held(seeing))))
    print_heading("scene", "picture", "with the camera", "without", "held", f"takes over {FAR_UNDER} under held")
    for names, takes in scores.items():
        table = np.array(list(takes.values()))
        print_row(*names, *table.mean(axis=0), f"{np.sum(table[:, 0] < table[:, 2] - FAR_UNDER)} of {len(table)}")
        for name, figures in takes.items() if args.per_take else ():
            print_row("", name, *figures, "")


if __name__ == "__main__":
    main()
