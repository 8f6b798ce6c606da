"""How often the drummer has the right groove four bars after coming in, live, on rendered takes that were held out."""

import argparse
from collections.abc import Iterator

import numpy as np

from avbeat import Pipeline, Sound, load_settings
from avbeat.drummer.drummer import Drummer
from avbeat.events import RATE_HZ, TICK_S, Beat, Event, Percept, Pulse, SectionStart, State
from avbeat.score.model import STRAIGHT
from scripts.experiments.sound import print_heading, print_row
from scripts.grooves.takes import MANNERS, Rendered, render

BARS, FIRST_SEED, BLOCK_SAMPLES = 10, 1000, RATE_HZ // 10
HEADPHONES = {"self_hearing.mode": "off"}
GIVEN_FROM_BAR = 2
VERDICTS = ("Tempo", "Meter and subdivision", "Style")


def tracked(take: Rendered) -> Iterator[tuple[Event, Drummer]]:
    pipeline = Pipeline(load_settings(changes=HEADPHONES))
    for start in range(0, len(take.sound), BLOCK_SAMPLES):
        for event in pipeline.push(Sound(start / RATE_HZ, take.sound[start : start + BLOCK_SAMPLES], RATE_HZ)):
            yield event, pipeline.drummer


def with_true_beats(take: Rendered) -> Iterator[tuple[Event, Drummer]]:
    """The live drummer is handed each beat in time, from the third bar on."""
    drummer, levels = Drummer(settings := load_settings()), take.levels()
    coming = take.beats[GIVEN_FROM_BAR * (take.beats[0].beats_per_bar or 4) :]
    for tick, heard in enumerate(zip(levels.level_db, levels.onset, strict=True), 1):
        due = [coming.pop(0)] if coming and coming[0].time < (tick + 1) * TICK_S + settings.lead_s else []
        pulse = Pulse(State.PLAYING, take.beats[0].bpm, coming[0].time if coming else None, 1.0)
        for event in (*due, *drummer.step(Percept(tick * TICK_S, *heard), pulse, due)):
            yield event, drummer


def judged(take: Rendered, events: Iterator[tuple[Event, Drummer]]) -> tuple[bool, bool, bool]:
    """Whether each of `VERDICTS` is right. Not coming in counts as wrong."""
    meter, bpm = take.beats[0].beats_per_bar or 4, take.beats[0].bpm
    sections, verdicts = [], (False, False, False)
    for event, drummer in events:
        if isinstance(event, SectionStart):
            sections.append(event)
        elif sections and isinstance(event, Beat):
            is_swung = drummer.meter.is_compound or drummer.swing > STRAIGHT
            has_meter = (drummer.meter.beats, is_swung) == (meter, take.is_swung)
            verdicts = abs(event.bpm / bpm - 1) < 0.08, has_meter, sections[-1].style == take.style
            if event.time > sections[0].time + (4 * meter + 0.5) * 60 / bpm:
                break
    return verdicts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--takes", type=int, default=10, help="of each style")
    parser.add_argument("--true-beats", action="store_true", help="leave the tracker out")
    args = parser.parse_args()
    run, rows = with_true_beats if args.true_beats else tracked, {}
    for style in MANNERS:
        takes = (render(style, BARS, FIRST_SEED + index, held_out=True) for index in range(args.takes))
        rows[style] = 100 * np.mean([judged(take, run(take)) for take in takes], axis=0)
    rows["All"] = np.mean(list(rows.values()), axis=0)
    print_heading("% right", *rows)
    for column, name in enumerate(VERDICTS):
        print_row(name, *(round(row[column]) for row in rows.values()))


if __name__ == "__main__":
    main()
