"""An evaluation as terminal tables, CSV and JSON."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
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
_VERDICT_STYLES = {"better": "green", "best": "green", "worse": "red", "noise": "dim", "same": "dim"}
_SHORT_NAMES = {"stumbles_per_minute": "stumbles", "bpm_recall": "R", "bpm_CL": "CL"}


def tables(evaluation: Evaluation) -> list[Table]:
    """One of the clips, and then the overall figures: alone, or beside those of each rival in turn."""
    rivals = range(1, len(evaluation.names))
    return [_clip_table(evaluation), *(_overall_table(evaluation, rival) for rival in rivals or [None])]


def _clip_table(evaluation: Evaluation) -> Table:
    """The first tracker's headline metrics, each with its lead over every rival."""
    names = headlines(evaluation.overall[0])
    names = names if len(evaluation.names) == 1 else [name for name in names if not name.startswith(("bpm", "CML"))]
    rows = [
        [clip, *(_cell(name, *(s.values.get(name) for s in scores)) for name in names)]
        for clip, *scores in zip(evaluation.clips, *evaluation.scores, strict=True)
    ]
    return plain_table(["clip", *(_SHORT_NAMES.get(name, name) for name in names)], rows)


def _cell(name: str, value: float | None, *others: float | None) -> str:
    leads = (None if value is None or other is None else value - other for other in others)
    return number(name, value) + "".join(f" {number(name, lead, signed=True):>6}" for lead in leads)


def _overall_table(evaluation: Evaluation, rival: int | None) -> Table:
    title, ours = f"{len(evaluation.clips)} clip{'s' * (len(evaluation.clips) != 1)}", evaluation.names[0]
    if rival is None:
        table = plain_table([title, ours, "95 % interval"])
        table.add_column(style="dim")
    else:
        table = plain_table([title, ours, evaluation.names[rival], "difference", "95 % interval", ""])
    for names in shown_groups(evaluation.overall).values():
        for name in names:
            own = evaluation.overall[0].get(name)
            if rival is None:
                cells = [interval(name, own), MEANINGS[name]]
            else:
                other, lead = evaluation.overall[rival].get(name), evaluation.differences[rival - 1].get(name)
                cells = [number(name, other), number(name, lead, signed=True)]
                cells += [interval(name, lead, signed=True), verdict(name, lead)]
            table.add_row(*map(_text, [name, number(name, own), *cells]))
        table.add_section()
    return table


def plain_table(headings: Sequence[str], rows: Iterable[Sequence[str]] = ()) -> Table:
    table = Table(box=box.SIMPLE, pad_edge=False, collapse_padding=True)
    for column, heading in enumerate(headings):
        table.add_column(_text(heading), justify="right" if column else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    return table


def _text(cell: str) -> Text:
    """Neither markup nor escape codes in a file's name reach the terminal as such."""
    return Text("".join(c if c.isprintable() else "?" for c in cell), _VERDICT_STYLES.get(cell, ""))


def csv_text(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """None leaves its cell empty."""
    text = io.StringIO()
    text.write("\ufeff")  # Without the mark, Excel takes UTF-8 for a legacy code page.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_inert, row) for row in [headings, *rows])
    return text.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet runs text that starts like a formula, even if it is quoted."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def to_csv(evaluation: Evaluation) -> str:
    """A row per tracker and clip, then rows for the overall figures and the ends of their intervals."""
    names = [name for name in MEANINGS if any(name in overall for overall in evaluation.overall)]
    rows = [
        [tracker, "clip", clip, *(rounded(clip_scores.values.get(name)) for name in names)]
        for tracker, scores in zip(evaluation.names, evaluation.scores, strict=True)
        for clip, clip_scores in zip(evaluation.clips, scores, strict=True)
    ]
    rivals = evaluation.names[1:]
    leads = ["difference"] if len(rivals) == 1 else [f"difference from {rival}" for rival in rivals]
    summaries = zip([*evaluation.names, *leads], [*evaluation.overall, *evaluation.differences], strict=True)
    rows += [
        [tracker, row, "", *(rounded(getattr(figures.get(name), part, None)) for name in names)]
        for tracker, figures in summaries
        for row, part in (("overall", "value"), ("low", "low"), ("high", "high"))
    ]
    return csv_text(["tracker", "row", "clip", *names], rows)


def to_json(evaluation: Evaluation) -> str:
    """`rivals` has every rival. `against` and `difference` are those of the first."""

    def tracker(index: int) -> dict[str, object]:
        clips = zip(evaluation.clips, evaluation.scores[index], strict=True)
        return {
            "name": evaluation.names[index],
            "overall": _figures(evaluation.overall[index]),
            "clips": {clip: _all_rounded(scores.values | {"seconds": scores.seconds}) for clip, scores in clips},
        }

    document = {"version": FORMAT_VERSION, "start": evaluation.start_s, "by_length": evaluation.by_length, **tracker(0)}
    if leads := [{"difference": _figures(figures)} for figures in evaluation.differences]:
        rivals = [tracker(index) | lead for index, lead in enumerate(leads, 1)]
        document |= {"against": tracker(1), **leads[0], "rivals": rivals}
    return json.dumps(document | {"errors": evaluation.errors}, indent=1, allow_nan=False) + "\n"


def _figures(figures: Mapping[str, Figure]) -> dict[str, object]:
    return {name: _all_rounded(asdict(figures[name])) for name in MEANINGS if name in figures}


def _all_rounded(values: Mapping[str, float | None]) -> dict[str, object]:
    return {name: rounded(value) for name, value in values.items()}


def rounded(value: object) -> object:
    return round(value, _DECIMALS) if isinstance(value, float) else value
