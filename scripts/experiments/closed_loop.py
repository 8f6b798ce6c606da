"""The drummer hearing itself, in rooms and at levels from 0 to +20 dB, on lone players from dev/.

Each player speeds up by 10 % from 12 s to 18 s, and stops at 26 s. The rooms are those of train/rooms.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr

from avbeat import Beat, Pipeline, Sound, Strike, load_settings
from avbeat.evaluate.metrics import Floats
from avbeat.events import HOP_SAMPLES, RATE_HZ, TICK_S, Drum, Samples
from avbeat.kit.loading import load_kit
from avbeat.simulate.loop import room_response

from .room import PLAYER_RMS, Acoustics, Room, at_microphone, laptop, robot
from .sound import Recording, corpus_parser, f_of, print_heading, print_row, recordings

FASTER, FASTER_FROM_S, FASTER_UNTIL_S, STOP_S = 1.1, 12, 18, 26
TWO_BARS_BEATS = 8


class Outcome(NamedTuple):
    beats: Floats
    strikes: list[Strike]
    drums_db: float


def sped_up(clip: Recording) -> Recording:
    """The clip as the player of this experiment plays it, and then silence for two bars and a little more."""
    times = np.arange(round(STOP_S * RATE_HZ)) / RATE_HZ
    places_s = np.cumsum(np.interp(times, [FASTER_FROM_S, FASTER_UNTIL_S], [1, FASTER])) / RATE_HZ
    fine = soxr.resample(clip.samples[: round(places_s[-1] * RATE_HZ)], RATE_HZ, 4 * RATE_HZ)
    samples = fine[(places_s[places_s < (len(fine) - 1) / (4 * RATE_HZ)] * 4 * RATE_HZ).astype(int)]
    beats = np.interp(clip.beats[clip.beats < places_s[len(samples) - 1]], places_s, times)
    silence_s = (TWO_BARS_BEATS + 2) * (beats[-1] - beats[-2])
    return Recording(clip.name, np.pad(samples, (0, round(silence_s * RATE_HZ))), beats)


def perform(player: Samples, acoustics: Acoustics | None, changes: dict[str, object] | None = None) -> Outcome:
    """Play along with `player` in a room, or with None on headphones."""
    settings = load_settings(changes={"self_hearing.mode": acoustics.mode if acoustics else "off"} | (changes or {}))
    pipeline = Pipeline(settings, kit=load_kit(settings, RATE_HZ))
    room = Room(acoustics, settings) if acoustics else None
    beats, strikes, powers = [], [], []
    for tick, hop in enumerate(at_microphone(player).reshape(-1, HOP_SAMPLES)):
        drums = room.hear() if room else 0 * hop
        events = pipeline.push(Sound(tick * TICK_S, hop + drums, RATE_HZ))
        beats += [event.time for event in events if isinstance(event, Beat)]
        strikes += (new := [event for event in events if isinstance(event, Strike)])
        powers.append(float(drums @ drums) / len(drums))
        if room:
            room.add(new)
    snares = [round(strike.time / TICK_S) for strike in strikes if strike.drum == Drum.SNARE]
    power = np.mean(powers[snares[0] : snares[-1]]) if room and len(snares) > 1 else np.nan
    return Outcome(np.array(beats), strikes, float(10 * np.log10(power / PLAYER_RMS**2)))


def stops_in_time(clip: Recording, outcome: Outcome) -> bool:
    end_s = np.flatnonzero(clip.samples)[-1] / RATE_HZ + TWO_BARS_BEATS * (clip.beats[-1] - clip.beats[-2])
    return all(strike.time <= end_s for strike in outcome.strikes)


def rooms(corpus: Path) -> Iterator[tuple[str, Acoustics | None, dict[str, object]]]:
    auditorium, hall, church = map(room_response, sorted((corpus / "train/rooms").iterdir()))
    kit = corpus / "dev/kit"
    yield "Headphones", None, {}
    yield "Speakers in a church, 0 dB", Acoustics(church, 0), {}
    yield "Speakers in a hall, a sampled kit, +12 dB", Acoustics(hall, 12), {"drummer.kit": kit}
    yield "Laptop, +20 dB", laptop(auditorium, 20), {}
    yield "Laptop 300 ms late, 100 ppm fast, +15 dB", replace(laptop(hall), delay_s=0.3, drift_ppm=-100), {}
    yield "Sampler, +12 dB", replace(robot(hall, kit, 12), is_acoustic=False), {}
    yield "Robot, +6 dB", robot(auditorium, kit, 6), {}
    yield "Robot, +20 dB", robot(auditorium, kit, 20), {}


def report(name: str, clips: Sequence[Recording], outcomes: Sequence[Outcome]) -> None:
    pairs = list(zip(clips, outcomes, strict=True))
    scores = [
        float(np.mean([f_of(c.beats, o.beats[o.beats < c.beats[-1] + 0.07], start_s) for c, o in pairs]))
        for start_s in (5, FASTER_UNTIL_S)
    ]
    levels_db = [outcome.drums_db for outcome in outcomes if np.isfinite(outcome.drums_db)]
    stopped = f"{sum(stops_in_time(*pair) for pair in pairs)} of {len(pairs)}"
    print_row(name, *scores, stopped, float(np.median(levels_db)) if levels_db else "")


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--every", type=int, default=3, help="use every so many of the clips")
    args = parser.parse_args()
    clips = [clip for name in ("drumless", "lone") for clip in recordings(args.corpus / "dev" / name)]
    clips = [sped_up(clip) for clip in clips if clip.beats[-1] > FASTER_UNTIL_S + 4][:: args.every]
    print_heading("In the microphone", "F", "F once faster", "Stops within two bars", "Drums played, dB")
    for name, acoustics, changes in rooms(args.corpus):
        report(name, clips, [perform(clip.samples, acoustics, changes) for clip in clips])


if __name__ == "__main__":
    main()
