"""The options that several commands share, and how they become settings."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import avbeat.meter
from avbeat.errors import AvbeatError, UsageError

if TYPE_CHECKING:
    from avbeat.settings import Settings

Preset = Annotated[str | None, Option(metavar="NAME", help="default, classic or avisarme.")]
Config = Annotated[
    list[Path] | None,
    Option(metavar="FILE.toml", help="Settings on top of the preset; repeatable."),
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change one setting; repeatable."),
]
Lead = Annotated[float | None, Option(metavar="MS", help="How far ahead each beat is final (50).")]
Only = Annotated[str | None, Option(metavar="audio|video", help="Ignore the other sense.")]
Listeners = Annotated[
    str | None,
    Option(metavar="NAMES", help="Any of comb, plca, subband, stpm, ensemble and learned, joined by commas."),
]
Score = Annotated[Path | None, Option(metavar="FILE", help="Follow MIDI, MusicXML or a chord chart.")]
Song = Annotated[str | None, Option(metavar="NAME|FILE", help="Follow this learned song, or this chart.")]
Songbook = Annotated[
    str | None, Option(metavar="DIR|none", help="Recognise this folder's songs by ear. Only play has one by default.")
]
OwnSongbook = Annotated[Path | None, Option("--songbook", metavar="DIR", help="The songbook; else your own.")]
Bpm = Annotated[float | None, Option(metavar="BPM", help="Roughly the tempo to expect.")]
BpmRange = Annotated[str | None, Option(metavar="LOW-HIGH", help="The tempi to stay within, as in 80-160.")]
Meter = Annotated[
    str | None,
    Option("--meter", metavar="METER", help="Beats in a bar, or 3/4, 7/8, 6/8, 12/8; else it is found by ear."),
]
One = Annotated[
    list[str] | None,
    Option(
        "--one", metavar="TIME", help="A 1 falls at this time, as in 83.5 or 1:23.5; repeatable. It uses hindsight."
    ),
]
Style = Annotated[str | None, Option(metavar="NAME|FILE", help="A built-in style, a style file or a MIDI loop.")]
Kit = Annotated[Path | None, Option(metavar="FILE", help="A SoundFont, SFZ or Hydrogen kit, a folder, or built-in.")]
Volume = Annotated[float | None, Option(metavar="GAIN", help="The drums' volume.")]
SetList = Annotated[Path | None, Option(metavar="FILE", help="Each song's style, meter and tempo.")]
AudioTrack = Annotated[
    int | None, Option(min=1, metavar="N", help="The audio track to follow, from 1; else the one that has sound.")
]
Jobs = Annotated[int | None, Option(min=1, metavar="N", help="Files at a time; else one per core.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the Dask scheduler at this address.")]

_KEYS_OF_NUMBERS = {
    "--bpm": ("tempo.hint_bpm",),
    "--bpm-range": ("tempo.min_bpm", "tempo.max_bpm"),
    "--lead": ("lead_ms",),
    "--volume": ("drummer.volume",),
}


def music_changes(
    *,
    bpm: float | None = None,
    bpm_range: str | None = None,
    meter: str | int | None = None,
    ones: list[str] | None = None,
    style: str | None = None,
    kit: Path | None = None,
    volume: float | None = None,
    set_list: Path | None = None,
) -> dict[str, object]:
    """The musical options as settings by dotted key, for `more`."""
    changes: dict[str, object] = {
        "tempo.hint_bpm": bpm,
        "tempo.downbeats_s": [_seconds(text) for text in ones] if ones else None,
        "drummer.style": style,
        "drummer.kit": kit,
        "drummer.volume": volume,
        "drummer.set_list": set_list,
    }
    if meter is not None:
        try:
            beats, beat_quarters = avbeat.meter.Meter.parse(meter)
        except ValueError as error:
            raise UsageError(f"--meter: {error}") from error
        changes["tempo.beats_per_bar"] = beats
        changes["tempo.beat_quarters"] = beat_quarters if "/" in str(meter) else None
    if bpm_range is not None:
        try:
            changes["tempo.min_bpm"], changes["tempo.max_bpm"] = map(float, bpm_range.replace(":", "-").split("-"))
        except ValueError as error:
            raise UsageError(f"--bpm-range needs two tempi, as in 80-160, not {bpm_range!r}") from error
    return changes


def _seconds(text: str) -> float:
    if not (match := re.fullmatch(r"(?:(\d{1,4}):)?(\d{1,6}(?:[.,]\d*)?)", text.strip())):
        raise UsageError(f"--one needs a time, as in 83.5 or 1:23.5, not {text!r}")
    return 60 * int(match[1] or 0) + float(match[2].replace(",", "."))


def song_changes(song: str | None, songbook: str | None) -> dict[str, object]:
    """`--song` and `--songbook` as settings by dotted key, for `more`."""
    if song is None:
        return {"song.book": songbook}
    from avbeat.formats.score_file import is_score

    return {"score.file" if is_score(song) else "song.file": song, "song.book": songbook}


def sets_lead(lead: float | None, assignments: list[str] | None) -> bool:
    """Whether the call names a lead, which only means something to a run as live."""
    return lead is not None or any(text.partition("=")[0].strip() == "lead_ms" for text in assignments or ())


def check_hindsight(settings: "Settings", lead: float | None, assignments: list[str] | None) -> None:
    """Refuse `--hindsight` beside anything that needs a run as live."""
    from avbeat.replay import why_no_hindsight

    if sets_lead(lead, assignments):
        raise UsageError("--lead is for tracking as live, so it cannot go with --hindsight")
    if reason := why_no_hindsight(settings):
        raise UsageError(f"there is no hindsight here: {reason}")


def recipe_from(
    preset: str | None,
    config: list[Path] | None,
    assignments: list[str] | None,
    lead: float | None,
    only: str | None,
    listeners: str | None,
    score: Path | None,
    more: Mapping[str, object] | None = None,
) -> "partial[Settings]":
    """`load_settings` with the options filled in and checked. Call it with `base=` to start from a recording's own."""
    from avbeat.listeners.branch import check_listener_names
    from avbeat.settings.loading import load_settings, parse_assignment

    if only not in (None, "audio", "video"):
        raise UsageError(f"--only takes audio or video, not {only!r}")
    names = None if listeners is None else [name.strip() for name in listeners.split(",") if name.strip()]
    flags = {"lead_ms": lead, "only": only, "listeners": names, "score.file": score, **(more or {})}
    flags = {key: value for key, value in flags.items() if value is not None}
    _check_ranges(flags)
    changes = dict(map(parse_assignment, assignments or ())) | flags
    recipe = partial(load_settings, preset, files=tuple(path.absolute() for path in config or ()), changes=changes)
    check_listener_names(recipe().listeners)
    return recipe


def _check_ranges(flags: Mapping[str, object]) -> None:
    """A number outside its setting's range is a wrong call, and the message names the option as it was typed."""
    from avbeat.settings import Settings, changed

    for option, keys in _KEYS_OF_NUMBERS.items():
        try:
            changed(Settings(), {key: flags[key] for key in keys if key in flags})
        except AvbeatError as error:
            problem = str(error).partition(": ")[2].replace("min_bpm", "LOW").replace("max_bpm", "HIGH")
            raise UsageError(f"{option}: {problem.removeprefix('input ')}") from error


def settings_from(
    preset: str | None,
    config: list[Path] | None,
    assignments: list[str] | None,
    lead: float | None,
    only: str | None,
    listeners: str | None,
    score: Path | None,
    more: Mapping[str, object] | None = None,
) -> "Settings":
    """The preset, then each file, then `--set`, then the named options and `more` (whose None values are skipped)."""
    return recipe_from(preset, config, assignments, lead, only, listeners, score, more)()
