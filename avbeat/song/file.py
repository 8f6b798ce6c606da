"""The song file: TOML whose form a musician may edit, and whose last table holds the rehearsal. See docs/songs.md."""

import base64
import json
import re
import struct
import tomllib
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, ValidationError

from avbeat.errors import AvbeatError, suggestion
from avbeat.files import check_version, parse_toml, read_text
from avbeat.matching.profile import PROFILE_SIZE
from avbeat.meter import MOST_BEATS
from avbeat.settings.section import Section
from avbeat.song.rehearsal import Rehearsal
from avbeat.song.song import Break, Song, SongSection

FORMAT_VERSION = 1
FEWEST_FRAMES = 50

_HEADER = struct.Struct("<IIIIf")
"""Frames, bars, takes, the checksum of the form as it was learned, and the beat's length in quarter notes."""
_PROFILE_STEPS = 64
_SOUND_TABLE = re.compile(r"^[ \t]*\[sound\].*\n(?:\s*#.*\n)*\s*data\s*=\s*'''", re.MULTILINE)
_GUIDE = """\
# An avbeat song. You may edit all above [sound]. Bars and beats count from 1, and beat 2.5 is the "and" of 2.
# The song and each section may have a style. Within a section, bars count from its first, and you may write:
#   silent = true    intensity = 0.8    fills = [4]    stops = [{ bar = 8, beat = 1, beats = 4 }]    rests = [...]
"""

_Beat = Annotated[float, Field(ge=1, lt=MOST_BEATS + 1)]


class _Silence(Section):
    bar: int = Field(ge=1)
    beat: _Beat = 1
    beats: float | None = Field(None, gt=0)


class _Section(Section):
    name: str = ""
    first_bar: int = Field(ge=1)
    style: str | None = None
    intensity: float | None = Field(None, ge=0, le=1)
    silent: bool = False
    fills: list[Annotated[int, Field(ge=1)]] = Field(default_factory=list)
    accents: list[list[_Beat]] | None = Field(None, min_length=1)
    stops: list[_Silence] = Field(default_factory=list)
    rests: list[_Silence] = Field(default_factory=list)


class _Form(Section):
    name: str = ""
    style: str | None = None
    last_chord_beat: _Beat | None = None
    section: list[_Section] = Field(min_length=1)


@dataclass(frozen=True, eq=False)
class SongFile:
    """`form` is the text above the sound, kept as the user left it. `text` is the whole file."""

    path: Path
    form: str
    learned_checksum: int
    song: Song
    rehearsal: Rehearsal
    text: str

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls.parse(read_text(path), path)

    @classmethod
    def parse(cls, text: str, path: Path) -> Self:
        found = _SOUND_TABLE.search(text)
        form = text[: found.start()] if found else text
        data, closed, rest = text[found.end() :].partition("'''") if found else ("", "", "")
        form += rest.lstrip("\n") if rest.strip() else ""  # What was typed below the sound belongs to the form.
        try:
            table = parse_toml(form)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise AvbeatError(f"{path}: not a valid song file: {error}") from error
        check_version(table.pop("version", 1), FORMAT_VERSION, path)
        try:
            rehearsal, checksum = _unpacked(data if closed else "")
            return cls(path, form, checksum, _song(table, rehearsal, path.stem), rehearsal, text)
        except AvbeatError as error:
            raise AvbeatError(f"{path}: {error}") from error

    @classmethod
    def of(cls, path: Path, form: str, rehearsal: Rehearsal, learned_checksum: int | None = None) -> Self:
        """Without `learned_checksum`, the form is as it was learned."""
        checksum = zlib.crc32(form.encode()) if learned_checksum is None else learned_checksum
        facts = f"{len(rehearsal.tempi)} bars of {rehearsal.meter} at {rehearsal.bpm:.1f} BPM"
        data = base64.encodebytes(_packed(rehearsal, checksum)).decode()
        return cls.parse(f"{form}[sound]\n# {facts}. Leave this as it is.\ndata = '''\n{data}'''\n", path)

    @property
    def is_edited(self) -> bool:
        return zlib.crc32(self.form.encode()) != self.learned_checksum

    def renamed(self, name: str) -> Self:
        head, bracket, rest = self.form.partition("[[section]]")
        line = f"name = {_quoted(name)}"
        head, count = re.subn(r"(?m)^[ \t]*name[ \t]*=.*", lambda _: line, head, count=1)
        form = f"{head}{bracket}{rest}" if count else f"{line}\n{self.form}"
        return self.of(self.path, form, self.rehearsal, self.learned_checksum if self.is_edited else None)


def form_text(song: Song) -> str:
    """The editable part for a song that was just learned."""
    lines, first_bar = [f"version = {FORMAT_VERSION}", f"name = {_quoted(song.name)}"], 1
    if song.ending is not None:
        lines.append(f"last_chord_beat = {song.ending + 1:.4g}")
    for section in song.sections:
        lines += ["", "[[section]]", f"name = {_quoted(section.name)}", f"first_bar = {first_bar}"]
        lines += [f"style = {_quoted(section.style)}"] if section.style else []
        lines += [f"intensity = {section.intensity:.2f}"] if section.intensity is not None else []
        if section.accents:
            bars = (", ".join(f"{beat + 1:.4g}" for beat in bar) for bar in section.accents)
            lines.append(f"accents = [[{'], ['.join(bars)}]]")
        for key, has_hit in (("stops", True), ("rests", False)):
            rows = (each for each in section.breaks if each.hit == has_hit)
            if cells := [f"{{ bar = {b.bar + 1}, beat = {b.beat + 1:.4g}, beats = {b.beats:.4g} }}" for b in rows]:
                lines.append(f"{key} = [{', '.join(cells)}]")
        first_bar += section.bars or 0
    return _GUIDE + "\n".join(lines) + "\n\n"


def _quoted(text: str) -> str:
    return json.dumps("".join(c if c.isprintable() else " " for c in text), ensure_ascii=False)


def _song(table: dict[str, object], rehearsal: Rehearsal, stem: str) -> Song:
    try:
        form = _Form.model_validate(table)
    except ValidationError as error:
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        place = " ".join(str(part + 1 if isinstance(part, int) else part) for part in problem["loc"])
        keys = {**_Form.model_fields, **_Section.model_fields, **_Silence.model_fields}
        is_unknown = problem["type"] == "extra_forbidden"
        cause = f"unknown key; {suggestion(str(problem['loc'][-1]), keys)}" if is_unknown else problem["msg"].lower()
        raise AvbeatError(f"{place}: {cause}") from error
    meter, bar_beats = rehearsal.meter, rehearsal.bar_beats.tolist()
    written = sorted(form.section, key=lambda section: section.first_bar)
    firsts = [section.first_bar - 1 for section in written]
    if firsts[0] or len(set(firsts)) < len(firsts) or firsts[-1] >= len(bar_beats):
        raise AvbeatError(f"each section needs a first_bar of its own from 1 to {len(bar_beats)}, and one must have 1")
    spans = zip(written, firsts, [*firsts[1:], None], strict=True)
    sections = tuple(_section(section, bar_beats[first:end], meter.beats) for section, first, end in spans)
    ending = None if form.last_chord_beat is None else form.last_chord_beat - 1
    if ending and ending >= bar_beats[-1]:
        raise AvbeatError(f"last_chord_beat: the last bar has only {bar_beats[-1]} beats")
    return Song(form.name.strip() or stem, meter, rehearsal.bpm, form.style, sections, ending)


def _section(written: _Section, bar_beats: list[int], usual_beats: int) -> SongSection:
    silences = [(each, True) for each in written.stops] + [(each, False) for each in written.rests]
    for bar, beat in [(bar, 1.0) for bar in written.fills] + [(each.bar, each.beat) for each, _ in silences]:
        if bar > len(bar_beats) or beat >= bar_beats[bar - 1] + 1:
            name = f"the section {written.name!r} from bar {written.first_bar}"
            raise AvbeatError(f"{name} has {len(bar_beats)} bars of {usual_beats}, and so no bar {bar}, beat {beat:g}")
    breaks = (
        Break(each.bar - 1, each.beat - 1, each.beats or bar_beats[each.bar - 1] + 1 - each.beat, has_hit)
        for each, has_hit in silences
    )
    return SongSection(
        *(written.name, len(bar_beats), written.style, written.intensity, written.silent),
        fills=tuple(bar - 1 for bar in written.fills),
        breaks=tuple(sorted(breaks)),
        accents=tuple(tuple(sorted(beat - 1 for beat in bar)) for bar in written.accents) if written.accents else None,
        odd_bars=tuple((bar, beats) for bar, beats in enumerate(bar_beats) if beats != usual_beats),
    )


def _packed(rehearsal: Rehearsal, checksum: int) -> bytes:
    counts = len(rehearsal.profiles), len(rehearsal.tempi), rehearsal.takes
    arrays = (
        rehearsal.bar_beats.astype("u1"),
        rehearsal.tempi.astype("<f4"),
        rehearsal.beat_frames.astype("<f4"),
        np.rint(rehearsal.profiles * _PROFILE_STEPS).astype("i1"),
    )
    content = _HEADER.pack(*counts, checksum, rehearsal.beat_quarters) + b"".join(one.tobytes() for one in arrays)
    return content + zlib.crc32(content).to_bytes(4, "little")


def _unpacked(data: str) -> tuple[Rehearsal, int]:
    try:
        content = base64.b64decode(data)
        frames, bars, takes, checksum, beat_quarters = _HEADER.unpack_from(content)
        bar_beats = np.frombuffer(content, "u1", bars, _HEADER.size).astype(np.int64)
        numbers = np.frombuffer(content, "<f4", bars + bar_beats.sum() + 1, _HEADER.size + bars)
        profiles = np.frombuffer(content[_HEADER.size + bars + numbers.nbytes : -4], "i1").reshape(frames, PROFILE_SIZE)
        tempi, beat_frames = np.split(numbers.astype(np.float64), [bars])
        is_whole = zlib.crc32(content[:-4]).to_bytes(4, "little") == content[-4:] and np.isfinite(numbers).all()
        has_bars = 0 < bar_beats.min() <= bar_beats.max() <= MOST_BEATS and 0 < beat_quarters <= 2
        if not (is_whole and has_bars and frames >= FEWEST_FRAMES and tempi.min() > 1):
            raise ValueError("the checksum or a range")
    except (ValueError, struct.error) as error:
        cause = "its [sound] is damaged" if data else "it has no whole [sound] table, so it is cut off or no song file"
        raise AvbeatError(f"{cause}; learn the song again under another name") from error
    profiles = profiles * np.float32(1 / _PROFILE_STEPS)
    return Rehearsal(profiles, beat_frames, bar_beats, tempi, beat_quarters, takes), checksum
