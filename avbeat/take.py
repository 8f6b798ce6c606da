"""All that one run decided, and its two file formats: `.beats` and `.json`."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from statistics import median
from typing import Self

from avbeat.events import Beat, Decision, Event, ScorePosition, SectionStart, SongChoice, Status, Strike

FORMAT_VERSION = 1


@dataclass
class Take:
    beats: list[Beat] = field(default_factory=list)
    strikes: list[Strike] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    statuses: list[Status] = field(default_factory=list)
    score: list[ScorePosition] = field(default_factory=list)
    hindsight: bool = False
    """Whether it was decided with the whole file in hand."""
    sections: list[SectionStart] = field(default_factory=list)
    songs: list[SongChoice] = field(default_factory=list)
    """Those that were recognised by ear."""

    @classmethod
    def of(cls, events: Iterable[Event]) -> Self:
        take = cls()
        take.extend(events)
        return take

    def extend(self, events: Iterable[Event]) -> None:
        for event in events:
            match event:
                case Status():
                    self.statuses.append(event)
                case Decision():
                    self.decisions.append(event)
                case Beat():
                    self.beats.append(event)
                case Strike():
                    self.strikes.append(event)
                case ScorePosition():
                    self.score.append(event)
                case SectionStart():
                    self.sections.append(event)
                case SongChoice(reason="recognised"):
                    self.songs.append(event)

    def summary(self) -> str:
        if not self.beats:
            return "no beat found"
        names = "".join(f", recognised {name!r}" for name in dict.fromkeys(song.name for song in self.songs))
        return f"{len(self.beats)} beats at about {median(beat.bpm for beat in self.beats):.0f} BPM{names}"

    def beats_text(self) -> str:
        """A line per beat: seconds, then a tab and the place in the bar if it is known."""
        return "".join(f"{beat.time:.4f}" + (f"\t{beat.position}\n" if beat.position else "\n") for beat in self.beats)

    def to_json(self) -> str:
        """The format that docs/formats.md describes, with one row a line."""
        tables = {
            "beats": _rows(
                self.beats, "time", "decided_at", "bpm", "position", "beats_per_bar", "confidence", "beat_quarters"
            ),
            "tempo": _rows(self.statuses, "time", "bpm", "audio_bpm", "video_bpm", "state"),
            "decisions": _rows(self.decisions, *(column.name for column in fields(Decision))),
        }
        if self.score:
            tables["score"] = _rows(self.score, "time", "quarters", "bar", "beat", "lost")
        if self.songs:
            tables["songs"] = _rows(self.songs, "time", "name", "semitones")
        body = "".join(f',\n"{name}": [{rows}]' for name, rows in tables.items())
        return f'{{"version": {FORMAT_VERSION}, "hindsight": {json.dumps(self.hindsight)}{body}}}\n'


def _rows(events: Iterable[Event], *keys: str) -> str:
    return ",".join("\n" + json.dumps({key: _rounded(getattr(event, key)) for key in keys}) for event in events)


def _rounded(value: object) -> object:
    return round(value, 4) if isinstance(value, float) else value
