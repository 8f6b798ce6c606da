"""The page that draws a learned song: its form, its pitch classes and its tempi, bar by bar."""

import numpy as np

from avbeat.evaluate.export import csv_text
from avbeat.evaluate.origin import Origin
from avbeat.evaluate.report.chart import BLACK, BLUE, RED, SERIES_COLOURS, Chart, padded_range
from avbeat.evaluate.report.page import Report
from avbeat.settings import Settings
from avbeat.song.file import SongFile
from avbeat.song.form import FormRow, form_rows

_PITCH_NAMES = ("C", "C♯", "D", "E♭", "E", "F", "F♯", "G", "A♭", "A", "B♭", "B")
_GAP_BARS, _COLUMNS_PER_BAR = 0.08, 8


def song_report(file: SongFile, settings: Settings) -> Report:
    song, rehearsal, rows = file.song, file.rehearsal, form_rows(file)
    bars, names = (1, len(rehearsal.tempi) + 1), list(dict.fromkeys(row.name for row in rows))
    ticks = {float(row.first_bar): str(row.first_bar) for row in rows}
    form = Chart("Form", "bar", "", bars, (-0.7, 2.7), 110, x_names=ticks, y_names=("break", "part", ""))
    for row, section in zip(rows, song.sections, strict=True):
        colour = SERIES_COLOURS[names.index(row.name) % len(SERIES_COLOURS)]
        form.bands(colour, [(row.first_bar + _GAP_BARS, row.first_bar + row.bars - _GAP_BARS)], 1)
        form.caption(BLACK, row.first_bar + row.bars / 2, 1.8, [row.name[:16]])
        beats = rehearsal.meter.beats
        silences = [(bar + beat / beats, bar + (beat + length) / beats) for bar, beat, length, _ in section.breaks]
        silences = [(0, row.bars)] if section.silent else silences
        form.bands(RED, [(row.first_bar + start, row.first_bar + end) for start, end in silences], 0)
    sound = Chart("Pitch classes", "bar", "", bars, (-0.5, 11.5), x_names=ticks, y_names=_PITCH_NAMES)
    columns = np.arange(len(rehearsal.tempi) * _COLUMNS_PER_BAR) / _COLUMNS_PER_BAR
    chromas = rehearsal.beat_chromas()[np.interp(columns, range(bars[1]), rehearsal.bar_lines).astype(int)]
    sound.heat(chromas / max(float(chromas.max()), 1e-9))
    tempo = Chart("Tempo", "bar", "BPM", bars, padded_range(rehearsal.tempi, 5), 120, x_names=ticks)
    tempo.line(BLUE, "", np.arange(*bars) + 0.5, rehearsal.tempi)
    tables, values = {"form.csv": csv_text(FormRow._fields, rows)}, {"song": song, "rows": rows}
    return Report("song.html", Origin({"settings": settings}), [form, sound, tempo], tables, values)
