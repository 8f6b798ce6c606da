"""Fits avbeat/drummer/touch.json to the drummers of the Groove MIDI Dataset (Gillick et al. 2019, CC BY 4.0)."""

import csv
import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avbeat.drummer.touch import FILL_DRUMS, TOUCH_FILE, voice_of
from avbeat.events import Drum
from avbeat.formats.general_midi import drum_of_note
from scripts.experiments.sound import corpus_parser
from scripts.training.parts import read_piece

GENRES = ("rock", "pop", "soul", "funk", "country", "blues", "punk")
DRUMS, STEPS = list(Drum), 16
TOMS = [DRUMS.index(drum) for drum in (Drum.HIGH_TOM, Drum.MID_TOM, Drum.LOW_TOM)]
SNARE = DRUMS.index(Drum.SNARE)
LOUDEST_GHOST, MOST_FILL_BARS, FIGURES = 50, 0.3, 10

Grid = NDArray[np.float64]
"""Shape (bars, `STEPS`, drums), with NaN where a drum is not struck."""


def takes(folder: Path) -> Iterator[tuple[Grid, Grid]]:
    """The velocities, and the lateness in seconds, of each straight take in 4/4."""
    with (folder / "INDEX.tsv").open() as index:
        rows = [row for row in csv.DictReader(index, delimiter="\t") if row["split"] == "train"]
    for row in rows:
        if row["beats_per_bar"] == "4" and row["style"].startswith(GENRES) and "shuffle" not in row["style"]:
            piece = read_piece(folder / f"{row['id']}.mid")
            notes = np.concatenate([part.notes for part in piece.parts])
            steps = 4 * (notes[:, 0] + piece.positions[0] - 1)
            if np.mean(np.abs(steps - steps.round())) > 0.17:  # It swings.
                continue
            velocities, late_s = np.full((2, int(steps.max() + 1) // STEPS + 1, STEPS, len(DRUMS)), np.nan)
            for step, (*_, note, velocity) in sorted(zip(steps, notes, strict=True), key=lambda pair: pair[1][3]):
                if drum := drum_of_note(int(note)):
                    at = (*divmod(round(step), STEPS), DRUMS.index(drum))
                    velocities[at], late_s[at] = velocity, (step - round(step)) * 15 / piece.bpm
            yield velocities, late_s


def has_fill(velocities: Grid) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(velocities[:, :, TOMS]).any(axis=(1, 2)))


def spread(values: Sequence[float] | Grid) -> float:
    """A standard deviation that the odd stray stroke does not move."""
    return float(1.4826 * np.nanmedian(np.abs(values)))


def velocity_spreads(grooves: Sequence[Grid]) -> dict[str, float]:
    """Of the logarithm, between the same stroke in one bar and in the next."""
    changes = np.concatenate([np.diff(np.log(bars), axis=0) for bars in grooves]) / np.sqrt(2)
    voices = {voice: [i for i, drum in enumerate(DRUMS) if voice_of(drum) == voice] for voice in map(voice_of, Drum)}
    return {voice: spread(changes[:, :, drums]) for voice, drums in voices.items()}


def timing(late_s: Sequence[Grid]) -> dict[str, object]:
    """Each sixteenth against the take's beats. The spread is between neighbours, without the drift from the click."""
    misses = []
    for take in late_s:
        steps = np.flatnonzero(np.isfinite(take).any(axis=2))
        late = np.nanmean(take.reshape(-1, len(DRUMS))[steps], axis=1)
        misses.append(np.c_[steps % 4, late - np.median(late[steps % 4 == 0]), np.gradient(late) * np.sqrt(2)])
    step, late, jitter = np.concatenate(misses).T
    return {"late_ms": [1000 * np.median(late[step == at]) for at in range(4)], "spread_ms": 1000 * spread(jitter)}


def fills(all_velocities: Sequence[Grid]) -> dict[str, object]:
    """The commonest figures of a fill's last two beats, each counted once in a take, and the usual velocities."""
    counts: dict[int, Counter[str]] = defaultdict(Counter)
    loudest = []
    for velocities in all_velocities:
        if (is_fill := has_fill(velocities)).mean() < MOST_FILL_BARS:
            ends = np.nan_to_num(velocities[is_fill][:, STEPS // 2 :, [DRUMS.index(d) for d in FILL_DRUMS.values()]])
            ends = ends[ends[:, 4:, 1:].any(axis=(1, 2))]
            marks = np.where(ends.max(axis=2) > LOUDEST_GHOST, np.array(list(FILL_DRUMS))[ends.argmax(axis=2)], ".")
            for beat in range(2):
                figures = {"".join(row[4 * beat : 4 * beat + 4]) for row in marks}
                counts[beat].update(sorted(figure for figure in figures if figure.count(".") <= 2))
            loudest.append(np.where(marks == ".", np.nan, ends.max(axis=2)))
    velocity = np.nanmean(np.concatenate(loudest), axis=0).reshape(2, 4)
    return {"figures": [dict(counts[beat].most_common(FIGURES)) for beat in range(2)], "velocities": velocity.tolist()}


def main() -> None:
    velocities, late_s = zip(*takes(corpus_parser(__doc__).parse_args().corpus / "train/midi/groove"), strict=True)
    grooves = [bars for take in velocities if len(bars := take[~has_fill(take)]) > 1]
    snares = [bars[:, :, SNARE] for bars in grooves]
    touch = {
        "version": 1,
        "source": f"Fitted to {len(grooves)} takes of the Groove MIDI Dataset (Gillick et al. 2019), CC BY 4.0",
        "velocity_spread": velocity_spreads(grooves),
        "timing": timing(late_s),
        "ghost_chances": np.mean([(bars <= LOUDEST_GHOST).mean(axis=0) for bars in snares], axis=0).tolist(),
        "ghost_velocity": np.median(np.concatenate([bars[bars <= LOUDEST_GHOST] for bars in snares])),
        "fills": fills(velocities),
    }
    rounded = json.loads(json.dumps(touch), parse_float=lambda text: round(float(text), 3))
    lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in rounded.items())
    Path(str(TOUCH_FILE)).write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    main()
