"""The page that explains one take."""

import logging
from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avbeat import replay
from avbeat.errors import AvbeatError
from avbeat.evaluate.clips import clip_of
from avbeat.evaluate.evaluation import score_take
from avbeat.evaluate.export import csv_text, rounded
from avbeat.evaluate.labels import Labels
from avbeat.evaluate.matching import matched
from avbeat.evaluate.metrics import DEFAULT_START_S
from avbeat.evaluate.origin import Origin
from avbeat.evaluate.report.chart import BLACK, BLUE, GREEN, GREY, ORANGE, RED, Chart, data_uri, padded_range
from avbeat.evaluate.report.page import Report
from avbeat.evaluate.report.sound import with_clicks
from avbeat.evaluate.report.trace import REASON_MEANINGS, SENSE_NAMES, Trace
from avbeat.events import Event, Input
from avbeat.pipeline import Pipeline
from avbeat.settings import Settings, load_settings
from avbeat.take import Take

logger = logging.getLogger(__name__)

_MOST_COLUMNS = 1200
_SPECTRUM_BPM = np.linspace(50, 250, 160)
_MOST_NAMED_MEMBERS = 8
_BEAT_COLUMNS = ("time", "decided_at", "bpm", "position", "beats_per_bar", "confidence")


class TakeReport:
    """A watcher for `replay.run` that looks into the listeners as the take goes; then `write` the page."""

    def __init__(self, performance: Path) -> None:
        self._performance = performance
        self._interval_s, self._looks = 0.1, 0
        self._columns: dict[str, list[NDArray[np.floating] | None]] = defaultdict(list)
        self._last: dict[str, NDArray[np.floating]] = {}
        self._voters: tuple[str, ...] = ()
        self._settings: Settings | None = None

    def __call__(self, pipeline: Pipeline, item: Input, events: list[Event]) -> None:
        self._settings = self._settings or pipeline.settings.model_copy(deep=True)  # Before any recorded change.
        while pipeline.time >= (self._looks + 1) * self._interval_s:
            self._look(pipeline)

    def _look(self, pipeline: Pipeline) -> None:
        self._last = insight = pipeline.senses.listener.insight()
        self._voters = getattr(pipeline.senses.listener, "member_names", ())
        if "tempo_spectrum" in insight:
            order = np.argsort(insight["tempo_axis_bpm"])
            spectrum = np.interp(
                _SPECTRUM_BPM, insight["tempo_axis_bpm"][order], insight["tempo_spectrum"][order], 0, 0
            )
            insight["spectrum"] = np.sqrt(spectrum.clip(0) / (spectrum.max() + 1e-30))
        if "beat_activation" in insight:
            insight["activation"] = insight["beat_activation"][insight["beat_activation_s"] > pipeline.time - 0.2].max(
                keepdims=True, initial=0
            )
        members = (f"{group}_{part}" for group in ("vote", "ensemble") for part in ("bpm", "phase", "weight"))
        for key in ("spectrum", "activation", *members):
            self._columns[key].append(insight.get(key))
        self._looks += 1
        if self._looks == _MOST_COLUMNS:  # However long the take, the page keeps its size.
            self._columns = defaultdict(list, {key: columns[1::2] for key, columns in self._columns.items()})
            self._interval_s, self._looks = 2 * self._interval_s, self._looks // 2

    def write(self, path: Path, take: Take) -> None:
        self._end_s = max(self._looks * self._interval_s, 1.0)
        labels, settings = self._labels(), self._settings or load_settings()
        is_scored = labels is not None and len(labels.times) > 1 and labels.times[-1] > DEFAULT_START_S
        sound = with_clicks(self._performance, take.beats)
        live = replay.run(self._performance, settings) if take.hindsight else take
        trace = Trace(live.decisions)
        charts = [self._tempo(take, live, labels), *trace.charts(self._timeline, settings.fusion)]
        charts += [self._beats(take, labels), *self._listeners()]
        beats = ([rounded(getattr(beat, name)) for name in _BEAT_COLUMNS] for beat in take.beats)
        tables = {"trace.csv": trace.to_csv(), "beats.csv": csv_text(_BEAT_COLUMNS, beats)}
        values = {
            "name": self._performance.name,
            "summary": take.summary(),
            "sound": data_uri("audio/ogg", sound) if sound else "",
            "scores": score_take(take, labels).values if labels is not None and is_scored else {},
            "is_traced_apart": take.hindsight,
            "trace": trace,
            "senses": SENSE_NAMES,
            "meanings": REASON_MEANINGS,
        }
        Report("take.html", Origin({"Settings": settings}), charts, tables, values).write(path)

    def _labels(self) -> Labels | None:
        try:
            clip = clip_of(self._performance)
            return clip.labels(clip.duration_s()) if clip.is_labelled else None
        except AvbeatError as error:
            logger.warning("the report has no labels: %s", error)
            return None

    def _timeline(self, title: str, unit: str, y_range: tuple[float, float], height: int = 200) -> Chart:
        return Chart(title, "seconds", unit, (0, self._end_s), y_range, height, is_timeline=True)

    def _tempo(self, take: Take, live: Take, labels: Labels | None) -> Chart:
        rows = [(status.time, status.audio_bpm, status.video_bpm, status.bpm) for status in live.statuses]
        times, audio, video, fused = np.array(rows, float).reshape(-1, 4).T
        found = [(status.time, status.bpm) for status in take.statuses if take.hindsight]
        later_times, later = np.array(found, float).reshape(-1, 2).T
        labelled = labels.times if labels is not None else np.zeros(0)
        true_bpm = 60 / np.diff(labelled)
        chart = self._timeline("Tempo", "BPM", padded_range(np.concatenate((audio, video, fused, later, true_bpm)), 8))
        chart.line(GREY, "labels", labelled[1:], true_bpm)
        chart.dots(BLUE, "sound", times, audio, size=3.5)
        chart.dots(ORANGE, "picture", times, video, size=3.5)
        chart.line(BLACK, "fused", times, fused)
        chart.line(GREEN, "with hindsight", later_times, later)
        return chart

    def _beats(self, take: Take, labels: Labels | None) -> Chart:
        times = np.array([beat.time for beat in take.beats])
        if labels is None or not len(labels.times):
            chart = self._timeline(
                "Beats", "place in the bar", padded_range([b.position or 1 for b in take.beats], 1), 110
            )
            chart.dots(BLACK, "", times, [beat.position or 1 for beat in take.beats])
            return chart
        chart = self._timeline("Beats against labels", "ms late", (-150, 150))
        pairs = np.array(matched(labels.times, times), int).reshape(-1, 2)
        errors_ms = np.array([1000 * (time - labels.times[np.abs(labels.times - time).argmin()]) for time in times])
        wrong = np.setdiff1d(np.arange(len(times)), pairs[:, 1])
        chart.dots(GREY, "labels that got no beat", np.delete(labels.times, pairs[:, 0]), 0)
        chart.dots(GREEN, "within 70 ms", times[pairs[:, 1]], errors_ms[pairs[:, 1]])
        chart.dots(RED, "off", times[wrong], errors_ms[wrong])
        return chart

    def _table(self, key: str) -> NDArray[np.floating] | None:
        """(looks, values), with NaN before the listener had any."""
        known = next((column for column in self._columns[key] if column is not None), None)
        if known is None:
            return None
        return np.array([np.full(len(known), np.nan) if column is None else column for column in self._columns[key]])

    def _listeners(self) -> list[Chart]:
        charts = []
        if (spectra := self._table("spectrum")) is not None:
            charts.append(self._timeline("Tempo spectrum", "BPM", (_SPECTRUM_BPM[0], _SPECTRUM_BPM[-1])))
            charts[-1].heat(spectra)
        if (activation := self._table("activation")) is not None and "beat_spectrum" in self._last:
            charts.append(self._timeline("PLCA's beat component", "activation", padded_range(activation, 0), 120))
            charts[-1].line(BLUE, "", (1 + np.arange(len(activation))) * self._interval_s, activation[:, 0])
            khz, level_db = self._last["beat_spectrum_hz"] / 1000, 20 * np.log10(self._last["beat_spectrum"] + 1e-3)
            charts.append(Chart("The spectrum of the beat, at the end", "kHz", "dB", (0, khz[-1]), (-60, 0), 140))
            charts[-1].line(BLUE, "", khz, level_db)
        for group in ("vote", "ensemble"):
            charts += self._members(group)
        return charts

    def _members(self, group: str) -> list[Chart]:
        """A row for each member of the vote or the ensemble."""
        bpm, phase, weight = (self._table(f"{group}_{part}") for part in ("bpm", "phase", "weight"))
        if bpm is None or phase is None or weight is None:
            return []
        count, charts = bpm.shape[1], []
        for title, shares in (
            ("tempo, from 50 BPM (dark) to 250 (bright)", np.log(bpm / 50) / np.log(5)),
            ("phase", phase),
            ("weight", weight / (np.nanmax(weight) + 1e-9)),
        ):
            chart = self._timeline(
                f"Each member of the {group}: {title}", "", (-0.5, count - 0.5), min(24 * count, 220)
            )
            chart.y_names = self._voters if len(self._voters) == count <= _MOST_NAMED_MEMBERS else ()
            chart.heat(shares, cyclic=shares is phase)
            charts.append(chart)
        return charts
