"""An evaluation as terminal tables, CSV and JSON."""

import csv
import io
import json
from collections.abc import Mapping
from dataclasses import asdict

from rich import box
from rich.table import Table
from rich.text import Text

from avbeat.evaluate.evaluation import Evaluation
from avbeat.evaluate.glossary import MEANINGS, headlines, interval, number, shown_groups, verdict
from avbeat.evaluate.pooling import Figure

FORMAT_VERSION = 1

_DECIMALS = 4
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_VERDICT_STYLES = {"better": "green", "worse": "red"}
_SHORT_NAMES = {"stumbles_per_minute": "stumbles", "bpm_recall": "R", "bpm_CL": "CL"}


def clip_table(evaluation: Evaluation) -> Table:
    """The headline metrics of each clip; of two trackers, the first one's with its lead over the second."""
    names = headlines(evaluation.overall[0])
    names = names if len(evaluation.names) == 1 else [name for name in names if not name.startswith(("bpm", "CML"))]
    table = _table("clip", *(_SHORT_NAMES.get(name, name) for name in names))
    for clip, *scores in zip(evaluation.clips, *evaluation.scores, strict=True):
        table.add_row(_text(clip), *(_cell(name, *(s.values.get(name) for s in scores)) for name in names))
    return table


def _cell(name: str, value: float | None, other: float | None = None) -> str:
    lead = "" if value is None or other is None else f" {number(name, value - other, signed=True):>6}"
    return number(name, value) + lead


def overall_table(evaluation: Evaluation) -> Table:
    title = f"{len(evaluation.clips)} clip{'s' * (len(evaluation.clips) != 1)}"
    if len(evaluation.names) == 1:
        table = _table(title, evaluation.names[0], "95 % interval")
        table.add_column(style="dim")
    else:
        table = _table(title, *evaluation.names, "difference", "95 % interval", "")
    for names in shown_groups(evaluation.overall).values():
        for name in names:
            figures = [overall.get(name) for overall in evaluation.overall]
            values = [number(name, figure.value if figure else None) for figure in figures]
            if len(figures) == 1:
                table.add_row(name, *values, interval(name, figures[0]), MEANINGS[name])
                continue
            difference = evaluation.differences.get(name)
            word = verdict(name, difference)
            lead = number(name, difference.value if difference else None, signed=True)
            judged = Text(word, _VERDICT_STYLES.get(word, "dim"))
            table.add_row(name, *values, lead, interval(name, difference, signed=True), judged)
        table.add_section()
    return table


def _table(first: str, *others: str) -> Table:
    table = Table(box=box.SIMPLE, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for header in others:
        table.add_column(_text(header), justify="right", overflow="fold")
    return table


def _text(name: str) -> Text:
    """Neither markup nor escape codes in a file's name reach the terminal as such."""
    return Text("".join(character if character.isprintable() else "?" for character in name))


def to_csv(evaluation: Evaluation) -> str:
    """A row per tracker and clip, then rows for the overall figures and the ends of their intervals."""
    names = [name for name in MEANINGS if any(name in overall for overall in evaluation.overall)]
    text = io.StringIO()
    text.write("\ufeff")  # Without the mark, Excel takes UTF-8 for a legacy code page.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(["tracker", "row", "clip", *names])

    def write(tracker: str, row: str, clip: str, values: Mapping[str, float | None]) -> None:
        numbers = ["" if (value := values.get(name)) is None else round(value, _DECIMALS) for name in names]
        writer.writerow([_inert(tracker), row, _inert(clip), *numbers])

    for tracker, scores in zip(evaluation.names, evaluation.scores, strict=True):
        for clip, clip_scores in zip(evaluation.clips, scores, strict=True):
            write(tracker, "clip", clip, clip_scores.values)
    summaries = [*zip(evaluation.names, evaluation.overall, strict=True), ("difference", evaluation.differences)]
    for tracker, figures in summaries:
        for row, part in (("overall", "value"), ("low", "low"), ("high", "high")) if figures else ():
            write(tracker, row, "", {name: getattr(figure, part) for name, figure in figures.items()})
    return text.getvalue()


def _inert(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, even a quoted one."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def to_json(evaluation: Evaluation) -> str:
    def tracker(index: int) -> dict[str, object]:
        clips = zip(evaluation.clips, evaluation.scores[index], strict=True)
        return {
            "name": evaluation.names[index],
            "overall": _figures(evaluation.overall[index]),
            "clips": {clip: _rounded(scores.values | {"seconds": scores.seconds}) for clip, scores in clips},
        }

    document = {"version": FORMAT_VERSION, "start": evaluation.start_s, "by_length": evaluation.by_length, **tracker(0)}
    if len(evaluation.names) == 2:
        document |= {"against": tracker(1), "difference": _figures(evaluation.differences)}
    return json.dumps(document | {"errors": evaluation.errors}, indent=1, allow_nan=False) + "\n"


def _figures(figures: Mapping[str, Figure]) -> dict[str, object]:
    return {name: _rounded(asdict(figures[name])) for name in MEANINGS if name in figures}


def _rounded(values: Mapping[str, float | None]) -> dict[str, float | None]:
    return {name: None if value is None else round(value, _DECIMALS) for name, value in values.items()}
