"""Labels in text: `.beats`, Audacity label tracks, Sonic Visualiser layers and whatever a spreadsheet made of them.

A line is a beat, unless the file holds nothing but times along its lines. The time is in the first column, or in
the one that a header names. Any other column that counts through the bar ("1", "2", … or "7.1", "7.2", …) gives the
beat's place in it.
"""

import csv
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from avbeat.errors import AvbeatError
from avbeat.evaluate.labels.marks import MAX_BEATS_PER_BAR, Mark
from avbeat.files import read_text

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?")
_CLOCK_TIME = re.compile(r"(?:(\d{1,2}):)?(\d{1,3}):(\d\d(?:[.,]\d+)?)")
_BAR_AND_BEAT = re.compile(r"\d{1,5}[.:,](\d{1,2})")
_STARTS_WITH_NUMBER = re.compile(r"""[\s"',;|]*[+-]?[.,]?\d""")
_DECIMAL_COMMA_THEN_SPACE = re.compile(r"\d+(?:,\d+)?(?:[eE][+-]?\d+)?(?:\s+[^,\s]|$)")
_TIME_HEADER = re.compile(r"(?<![a-z])(?:time|times|timestamp|start|onset|seconds|secs?|ms|milliseconds)(?![a-z])")
_MILLISECONDS_HEADER = re.compile(r"(?<![a-z])(?:ms|milliseconds)(?![a-z])")
_SKIPPED_STARTS = ("#", "%", "//", "sep=", "\\")  # Audacity puts a label's frequency range on a line after a backslash.
_ERROR_CELL = re.compile(
    r"""(?:^|(?<=[\s,;|"]))(#[¡¿]?[^\W\d_a-z]{3,12}(?:/0)?[!?]|#N/?[ABDV]|#Н/Д|Err:\d{3})(?=$|[,;|"\t]| +\d)"""
    r"""|^"?(#{3,})"?[,;\t]"""
)
"""What a spreadsheet leaves of a broken formula, in any language, or of a number too wide for its column."""
_SPOILT_ROW = re.compile(r"(?:nan|inf\w*|n/?a|null|none|\S{1,8} ?\d+\.\d+)(?:[\s,;]+\d\d?)?", re.IGNORECASE)
"""A first row whose time is missing or has a word before it, which would otherwise pass for a header."""
_CELL = r'(?: *"(?:[^"]|"")*+" *|[^"\n,;|\t][^\n,;|\t]*+)?'
_ROW_WITH_QUOTES = re.compile(rf'^(?![#%])(?=.*"){_CELL}(?:[,;|\t]{_CELL})*+$', re.MULTILINE)
_FEWEST_TIMES_IN_A_ROW = 3
_MOST_RISING_COLUMNS = 4
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_MOST_TITLE_LINES = 12
_SHARE_THAT_MUST_COUNT = 0.75


@dataclass(frozen=True, slots=True)
class Table:
    """Rows of stripped cells with their line numbers, and the header's cells in lower case if there is one."""

    path: Path
    header: list[str]
    lines: list[int]
    rows: list[list[str]]

    def column(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]

    def numbers(self, index: int) -> list[float]:
        """A column of numbers, or of times such as 1:02.5, with one decimal mark throughout."""
        values, decimal_marks = [], set()
        for line, cell in zip(self.lines, self.column(index), strict=True):
            value = _number(cell)
            if value is None:
                raise self.error(line, f"expected a number, not {cell!r:.40}")
            decimal_marks |= set(cell) & {".", ","}
            if len(decimal_marks) > 1:
                raise self.error(line, f"{cell!r:.40} has another decimal mark than the lines above; use one of them")
            values.append(value)
        return values

    @property
    def time_column(self) -> int | None:
        """The first column whose heading names a time."""
        return next((index for index, name in enumerate(self.header) if _TIME_HEADER.search(name)), None)

    def seconds(self) -> list[float]:
        """The time column, or else the first one."""
        column = self.time_column
        in_milliseconds = column is not None and _MILLISECONDS_HEADER.search(self.header[column])
        return [time / 1000 if in_milliseconds else time for time in self.numbers(column or 0)]

    def error(self, line: int, problem: str) -> AvbeatError:
        return AvbeatError(f"{self.path}, line {line}: {problem}")


def read_marks(path: Path) -> list[Mark]:
    table = read_table(path)
    if not table.rows:
        return []
    if marks := _marks_along_rows(table):
        return marks
    times = table.seconds()
    if table.time_column is None:
        _refuse_row_numbers(table)
    positions = _positions(table, times)
    return [Mark(f"line {line}", time, at) for line, time, at in zip(table.lines, times, positions, strict=True)]


def _marks_along_rows(table: Table) -> list[Mark]:
    """The marks, if the times run along the lines and not down a column."""
    cells = [(line, _number(cell)) for line, row in zip(table.lines, table.rows, strict=True) for cell in row if cell]
    marks = [Mark(f"line {line}", time) for line, time in cells if time is not None]
    first_row = [mark.time for mark in marks if mark.place == marks[0].place]
    if len(table.header) > 1 or len(first_row) < _FEWEST_TIMES_IN_A_ROW:
        return []
    if len(marks) == len(cells) and all(a.time < b.time for a, b in pairwise(marks)):
        return marks
    is_mostly_rising = sum(a < b for a, b in pairwise(first_row)) >= _MOST_RISING_COLUMNS
    if is_mostly_rising and len(first_row) > len(table.rows):
        raise table.error(table.lines[0], "has many times on one line, but not only rising ones; write one beat a line")
    return []


def read_table(path: Path) -> Table:
    text = unicodedata.normalize("NFKC", read_text(path)).translate(_INVISIBLE).replace("\u2212", "-")
    text = _with_rows_on_one_line(text)
    for number, line in enumerate(text.split("\n"), start=1):
        is_comment = line.lstrip().startswith(("# ", "%", "//"))
        if not is_comment and (cell := _ERROR_CELL.search(line.strip())):
            raise AvbeatError(f"{path}, line {number}: {cell[1] or cell[2]} is a spreadsheet's error; mend that cell")
    lines = {
        number: line
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(" \t,;|\"'") and not line.lstrip(' \t"').startswith(_SKIPPED_STARTS)
    }
    titles = _titles(lines, path)
    body = {number: line for number, line in lines.items() if number not in titles}
    header = lines[titles[-1]] if titles else ""
    separator = _separator(body, header, path)
    try:
        rows = [_cells(line, separator) for line in [header.lower(), *body.values()]]
    except csv.Error as error:
        raise AvbeatError(f"{path}: not a table of labels: {error}") from error
    margin = min((next(i for i, cell in enumerate([*row, "end"]) if cell) for row in rows[1:]), default=0)
    names = rows[0][margin:] if separator or len(rows[0]) <= max(map(len, rows[1:]), default=0) else []
    table = Table(path, names, list(body), [row[margin:] for row in rows[1:]])
    if separator == "," and not table.header:
        _refuse_split_decimals(table)
    return table


def _with_rows_on_one_line(text: str) -> str:
    """A quoted cell may hold line breaks. They move to the end of its row, so that later lines keep their numbers."""
    return _ROW_WITH_QUOTES.sub(lambda row: row[0].replace("\n", " ") + "\n" * row[0].count("\n"), text)


def _titles(lines: dict[int, str], path: Path) -> list[int]:
    """The numbers of the lines above the first row; the last of them is the header."""
    titles: list[int] = []
    last_row_tabs = lines[max(lines)].count("\t") if lines else 0
    for number, line in lines.items():
        after_header = titles and _TIME_HEADER.search(lines[titles[-1]].lower())
        has_number_cell = any(_NUMBER.fullmatch(cell.strip(' "')) for cell in re.split(r"[\t;,|]", line))
        is_like_a_row = after_header or (
            line.count("\t") == last_row_tabs > 1 and not _TIME_HEADER.search(line.lower())
        )
        if (
            _STARTS_WITH_NUMBER.match(line)
            or _SPOILT_ROW.fullmatch(line.strip())
            or (is_like_a_row and has_number_cell)
        ):
            return titles
        titles.append(number)
        if len(titles) > _MOST_TITLE_LINES:
            break
    if len(titles) == 1 and _TIME_HEADER.search(lines[titles[0]].lower()):
        return titles
    if titles:
        raise AvbeatError(f"{path}, line {titles[0]}: expected a time in seconds, not {lines[titles[0]]!r:.40}")
    return []


def _separator(body: dict[int, str], header: str, path: Path) -> str | None:
    """The character between columns, or None for spaces."""
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in body.values()]
    for separator in "\t;|":
        if 2 * sum(separator in line.strip(" ") for line in unquoted) > len(unquoted):
            return separator
    if not any("," in line for line in unquoted):
        return None
    if "," in header and _TIME_HEADER.search(header.lower()):
        return ","
    lines = [line.strip() for line in body.values() if _STARTS_WITH_NUMBER.match(line)]
    if not all(_DECIMAL_COMMA_THEN_SPACE.match(line) for line in lines):
        return "," if any("," in line.split()[0] or " ," in line for line in unquoted) else None
    pairs = [line.split(",") for line in lines]
    if all(len(pair) == 2 and _is_position(pair[1]) for pair in pairs) and len({p[0] for p in pairs}) == len(pairs):
        number, line = next(iter(body.items()))
        raise AvbeatError(
            f"{path}, line {number}: {line.strip()!r:.40} may be one time with a decimal comma, or a time and a "
            "place in the bar; write the times with a decimal point"
        )
    return None


def _cells(line: str, separator: str | None) -> list[str]:
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) if separator else line.split()
    return [cell.strip().strip("\"'").strip() for cell in cells]


def _number(cell: str) -> float | None:
    cell = cell.removesuffix("s").strip()
    if clock := _CLOCK_TIME.fullmatch(cell):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None


def _is_position(cell: str) -> bool:
    return bool(re.fullmatch(r"[1-9][0-9]?", cell)) and int(cell) <= MAX_BEATS_PER_BAR


def _refuse_split_decimals(table: Table) -> None:
    """Catch "0,500,1", where the comma is both the decimal mark and the separator."""
    if all(cell.isdecimal() for cell in table.column(0)):
        for line, row in zip(table.lines, table.rows, strict=True):
            if len(row) > 2 and row[1].isdecimal() and not _is_position(row[1]):
                problem = f"is the time {row[0]:.20} or {row[0]:.20}.{row[1]:.20}? Write times with a decimal point"
                raise table.error(line, problem)


def _refuse_row_numbers(table: Table) -> None:
    """Catch a first column that only numbers the rows, which would pass for beats at 60 BPM."""
    first, second = table.column(0), [_number(cell) for cell in table.column(1)]
    times = [time for time in second if time is not None]
    if len(times) < max(len(first), 2) or not all(cell.isdecimal() for cell in first):
        return
    if all(a < b for a, b in pairwise(times)) and not all(time.is_integer() for time in times):
        raise table.error(table.lines[0], "either of the first two columns may be the time; head the right one 'time'")


def _positions(table: Table, times: Sequence[float]) -> list[int]:
    """The column that best counts through the bar, or zeros."""
    candidates = []
    for index in range(max(map(len, table.rows))):
        cells = table.column(index)
        values = [_number(cell) for cell in cells]
        if values == list(times):
            continue
        given = [value for value in values if value is not None]
        if given and all(value.is_integer() and 0 <= value <= MAX_BEATS_PER_BAR for value in given):
            candidates.append([int(value or 0) for value in values])
            continue
        beats = [int(match[1]) if (match := _BAR_AND_BEAT.fullmatch(cell)) else 0 for cell in cells]
        if max(beats) <= MAX_BEATS_PER_BAR and _counted_steps(beats) >= _SHARE_THAT_MUST_COUNT * (len(beats) - 1):
            candidates.append(beats)
    if not candidates:
        return [0] * len(times)
    return max(candidates, key=lambda positions: (_counted_steps(positions), positions.count(1)))


def _counted_steps(positions: Sequence[int]) -> int:
    return sum(after == before + 1 or after == 1 < before for before, after in pairwise(positions))
