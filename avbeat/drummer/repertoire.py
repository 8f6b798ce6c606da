"""The styles and songs that the drummer has at hand."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.resources import files

from pydantic import AliasChoices, Field, field_validator

from avbeat.drummer.style import Style, parse_style
from avbeat.errors import AvbeatError, suggestion
from avbeat.meter import Meter
from avbeat.settings.section import Section

STYLE_SUFFIX = ".style"
AUTO = "auto"
_ALIASES = {"6/8": "six-eight", "3/4": "waltz", "12/8": "slow-blues", AUTO: "rock"}
_FOR_BEATS = {3: "waltz", 5: "five", 7: "seven"}


class SetListEntry(Section):
    """One entry of a set list. What it leaves out is as the settings say."""

    name: str = ""
    style: str | None = Field(None, min_length=1)
    meter: int | str | None = None
    bpm: float | None = Field(None, ge=30, le=300)
    song: str | None = Field(None, min_length=1, validation_alias=AliasChoices("song", "chart"))
    """A name in the songbook, or the path of a song file or a chart."""

    @field_validator("meter")
    @classmethod
    def _is_a_meter(cls, meter: int | str | None) -> int | str | None:
        return meter if meter is None or ("/" in str(meter) and Meter.parse(meter)) else Meter.parse(meter).beats


@dataclass(frozen=True)
class Repertoire:
    """`own_styles` are the user's, by the text that names them in the settings or the set list."""

    own_styles: Mapping[str, Style] = field(default_factory=dict)
    songs: tuple[SetListEntry, ...] = ()

    def style(self, name: str) -> Style:
        if name in self.own_styles:
            return self.own_styles[name]
        if not is_built_in(name):
            raise AvbeatError(f"unknown style {name!r}; {suggestion(name, built_in_names())}")
        return _built_in(_ALIASES.get(name, name.lower()))

    def style_for(self, name: str | None, meter: Meter) -> Style:
        """The style of that name if it is at hand, and else the one that suits the meter."""
        if name and name != AUTO and (name in self.own_styles or is_built_in(name)):
            return self.style(name)
        if meter.is_compound:
            return self.style("slow-blues" if meter.beats == 4 else "six-eight")
        return self.style(_FOR_BEATS.get(meter.beats, AUTO))

    @property
    def style_names(self) -> tuple[str, ...]:
        """The user's own, then the built-in ones."""
        return (*self.own_styles, *built_in_names())

    def check(self, key: str, value: float | str | None) -> None:
        """Refuse a valid value of a setting if it names a style or a song that is not at hand."""
        if key == "drummer.style":
            self.style(str(value))
        elif key == "drummer.song" and float(value or 0) > max(len(self.songs), 1):
            raise AvbeatError(f"there is no song {value}: the set list has {len(self.songs)}")

    def name_of(self, style: Style) -> str:
        return next(name for name in self.style_names if self.style(name) == style)

    def name_after(self, style: Style) -> str:
        """That of the next style in turn."""
        names = self.style_names
        return names[(names.index(self.name_of(style)) + 1) % len(names)]


@functools.cache
def built_in_names() -> tuple[str, ...]:
    names = (entry.name for entry in (files("avbeat.drummer") / "styles").iterdir())
    return tuple(sorted(name.removesuffix(STYLE_SUFFIX) for name in names if name.endswith(STYLE_SUFFIX)))


def is_built_in(name: str) -> bool:
    return _ALIASES.get(name, name.lower()) in built_in_names()


@functools.cache
def _built_in(name: str) -> Style:
    return parse_style((files("avbeat.drummer") / "styles" / f"{name}{STYLE_SUFFIX}").read_text("utf-8"), name)
