"""The fusion of one take, step by step: its charts, its handovers and its table."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import astuple, fields
from itertools import groupby
from typing import NamedTuple

import numpy as np

from avbeat.evaluate.export import csv_text, rounded
from avbeat.evaluate.matching import Floats
from avbeat.evaluate.report.chart import BLACK, BLUE, GREEN, GREY, ORANGE, RED, Chart, padded_range
from avbeat.events import Decision, Reason
from avbeat.settings.fusion import FusionSettings

Timeline = Callable[[str, str, tuple[float, float], int], Chart]
"""Makes an empty chart of the whole take from its title, unit, range and height."""

SENSE_NAMES = {"audio": "sound", "video": "picture", None: "neither"}
SENSE_COLOURS = {"audio": BLUE, "video": ORANGE}
REASON_MEANINGS = {
    Reason.GATED: "neither sense was clear enough to pass its gate",
    Reason.AGREED: "the reading was near the estimate, and refined it",
    Reason.AVERAGED: "the senses were a little apart, so their mean was taken",
    Reason.SWITCHED: "a new tempo was taken up: the first, or one that enough readings in a row agreed on",
    Reason.OUTLIER: "the reading was far from the estimate, and was ignored",
}

_REASON_COLOURS = {Reason.GATED: GREY, Reason.AGREED: GREEN, Reason.SWITCHED: BLACK, Reason.OUTLIER: RED}
_LONGEST_STEPS = 3
"""A decision stands until the next, or for this many usual steps if none comes."""


class Stretch(NamedTuple):
    """Decisions in a row that have something in common."""

    start: float
    end: float
    decisions: list[Decision]


class Trace:
    def __init__(self, decisions: Sequence[Decision]) -> None:
        self.decisions = decisions
        self._times = np.array([decision.time for decision in decisions])
        usual_s = float(np.median(np.diff(self._times))) if len(decisions) > 1 else 0.0
        self._gaps = np.flatnonzero(np.diff(self._times) > _LONGEST_STEPS * usual_s) + 1
        self._ends = np.append(self._times[1:], self._times[-1:] + usual_s)
        self._ends[self._gaps - 1] = self._times[self._gaps - 1] + usual_s

    @property
    def leads(self) -> list[Stretch]:
        """One for each handover."""
        return self._stretches(lambda decision: decision.leader, ends_at_gaps=False)

    @property
    def runs(self) -> list[Stretch]:
        """One for each change of the leader, of a gate's verdict or of the reason."""
        return self._stretches(lambda one: (one.leader, one.audio_passed, one.video_passed, one.reason))

    def to_csv(self) -> str:
        rows = (map(rounded, astuple(decision)) for decision in self.decisions)
        return csv_text([column.name for column in fields(Decision)], rows)

    def charts(self, timeline: Timeline, settings: FusionSettings) -> list[Chart]:
        snrs = [settings.min_audio_snr, *self._column("audio_snr"), *self._column("video_snr")]
        snr = self._of_each_sense(timeline("SNR of each sense", "SNR", padded_range(snrs, 0.3), 130), "snr")
        snr.line(GREY, "fusion.min_audio_snr", snr.x_range, settings.min_audio_snr)
        return [
            self._leaders(timeline),
            self._of_each_sense(timeline("Weight of each sense", "weight", (-0.05, 1.05), 110), "weight"),
            snr,
            self._reasons(timeline),
            self._curve(timeline, "Markov count: readings in a row that spoke for a switch", "markov_count", "count"),
            self._curve(timeline, "TD error: the reading less the tempo", "td_error_bpm", "BPM"),
        ]

    def _leaders(self, timeline: Timeline) -> Chart:
        chart = timeline("Which sense led, and which passed its gate", "", (-0.6, 3.6), 100)
        chart.y_names = ["picture passed", "sound passed", "picture led", "sound led"]
        runs = self.runs
        for row, (sense, colour) in enumerate(reversed(SENSE_COLOURS.items())):
            chart.bands(GREY, _joined([run for run in runs if getattr(run.decisions[0], f"{sense}_passed")]), row)
            chart.bands(colour, _joined([run for run in runs if run.decisions[0].leader == sense]), row + 2)
        return chart

    def _reasons(self, timeline: Timeline) -> Chart:
        chart = timeline("What fusion did with each reading", "", (-0.6, len(Reason) - 0.4), 100)
        chart.y_names = list(Reason)
        for row, reason in enumerate(Reason):
            chart.dots(
                _REASON_COLOURS.get(reason, BLUE), "", [d.time for d in self.decisions if d.reason is reason], row
            )
        return chart

    def _of_each_sense(self, chart: Chart, measure: str) -> Chart:
        for sense, colour in SENSE_COLOURS.items():
            chart.line(colour, SENSE_NAMES[sense], self._column("time"), self._column(f"{sense}_{measure}"))
        return chart

    def _curve(self, timeline: Timeline, title: str, name: str, unit: str) -> Chart:
        chart = timeline(title, unit, padded_range([0, 1, *self._column(name)], 0.3), 100)
        chart.line(BLACK, "", self._column("time"), self._column(name))
        return chart

    def _column(self, name: str) -> Floats:
        """With NaN wherever no decision was made for a while, so that a line breaks there."""
        return np.insert(np.array([getattr(decision, name) for decision in self.decisions], float), self._gaps, np.nan)

    def _stretches(self, key: Callable[[Decision], Hashable], *, ends_at_gaps: bool = True) -> list[Stretch]:
        gaps_before = np.searchsorted(self._gaps, np.arange(len(self.decisions)), side="right") * ends_at_gaps
        runs = groupby(range(len(self.decisions)), lambda step: (gaps_before[step], key(self.decisions[step])))
        return [
            Stretch(self._times[steps[0]], self._ends[steps[-1]], [self.decisions[step] for step in steps])
            for steps in (list(run) for _, run in runs)
        ]


def _joined(stretches: Sequence[Stretch]) -> list[tuple[float, float]]:
    spans: list[tuple[float, float]] = []
    for start, end, _ in stretches:
        spans.append((spans.pop()[0] if spans and spans[-1][1] == start else start, end))
    return spans
