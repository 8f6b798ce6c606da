"""An SFZ kit: the regions that a plain note sounds, with every controller where the file sets it."""

import functools
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from avbeat.errors import AvbeatError
from avbeat.events import Samples
from avbeat.files import MAX_TEXT_BYTES, read_text
from avbeat.kit.instruments import Envelope, Instrument, Zone
from avbeat.kit.sample_files import file_named, read_sample

_LEVELS = ("global", "master", "group", "region")
_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_DIRECTIVE = re.compile(r'#define\s+(\$\w+)\s+(\S+(?:[^\S\n]+[^\s=<#]+(?!\S))*)|#include\s*"([^"\n]*)"')
_TOKEN = re.compile(r"<(\w+)>|\b(\w+)[^\S\n]*=[^\S\n]*([^\n<]*?)(?=\s+\w+[^\S\n]*=|[^\S\n]*(?:<|$))", re.MULTILINE)
"""A header, or an opcode. A value may have spaces, and ends where the next opcode or header begins."""
_NOTE_NAME = re.compile(r"([a-g])([#♯b♭]?)(-?\d)", re.IGNORECASE)
_ALIASES = {"pitch": "tune"}
_USUAL_CONTROLLERS = {"7": 100, "10": 64, "11": 127}
_MOST_INCLUDES = 2000
_MOST_DB = 144

Opcodes = dict[str, str]


def read_sfz(path: Path) -> list[Instrument]:
    """An instrument for each key, with its label or else its first sample's name."""
    zones: defaultdict[int, list[Zone]] = defaultdict(list)
    names: dict[int, str] = {}
    for region in _regions(_Preprocessor(path.parent).expanded(path)):
        try:
            for key, zone in _zones(region, path.parent):
                zones[key].append(zone)
                names.setdefault(key, region.get(f"label_key{key}") or PureWindowsPath(region["sample"]).stem)
        except ValueError as error:
            raise AvbeatError(f"{path}: the region of {region['sample']}: {error}") from error
    if not zones:
        raise AvbeatError(f"{path}: has no <region> with a sample")
    return [Instrument(names[key], key, zones[key]) for key in sorted(zones)]


class _Preprocessor:
    """Takes out comments, and follows #define and #include. All paths are relative to the main file."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._defined: dict[str, str] = {}
        self._files = self._characters = 0

    def expanded(self, path: Path, within: tuple[Path, ...] = ()) -> str:
        text, parts, done = _COMMENT.sub(" ", read_text(path)), [], 0
        self._files, self._characters = self._files + 1, self._characters + len(text)
        if path in within:
            raise AvbeatError(f"{path}: includes itself")
        if self._files > _MOST_INCLUDES or self._characters > MAX_TEXT_BYTES:
            raise AvbeatError(f"{path}: the kit includes too many files")
        for directive in _DIRECTIVE.finditer(text):
            parts.append(self._substituted(text[done : directive.start()]))
            if name := directive[1]:
                self._defined[name] = self._substituted(directive[2])[:1000]
            else:
                parts.append(self.expanded(file_named(self._folder, self._substituted(directive[3])), (*within, path)))
            done = directive.end()
        return "\n".join([*parts, self._substituted(text[done:])])

    def _substituted(self, text: str) -> str:
        for name in sorted(self._defined, key=len, reverse=True) if "$" in text else ():
            text = text.replace(name, self._defined[name])
        return text


def _regions(text: str) -> Iterator[Opcodes]:
    """Each region with a sample, and with the opcodes that it inherits from the headers above it."""
    scopes: dict[str, Opcodes] = {name: {} for name in ("control", *_LEVELS)}
    header = ""
    for new_header, opcode, value in _TOKEN.findall(text + "\n<end>"):
        if new_header:
            region = {opcode: value for scope in scopes.values() for opcode, value in scope.items()}
            if header == "region" and not region.get("sample", "*").startswith("*"):  # *sine and *silence are no files.
                yield region
            header = new_header.lower()
            scopes |= {level: {} for level in _LEVELS[_LEVELS.index(header) :]} if header in _LEVELS else {}
        elif header in scopes:
            opcodes = ("lokey", "hikey", "pitch_keycenter") if opcode.lower() == "key" else (opcode.lower(),)
            scopes[header] |= {_ALIASES.get(one, one): value.strip('"') for one in opcodes}


def _zones(region: Opcodes, folder: Path) -> Iterator[tuple[int, Zone]]:
    number = functools.partial(_number, region)
    if not _sounds(region):
        return
    shift = round(number("note_offset", 0) + 12 * number("octave_offset", 0))
    low, high = (round(number(opcode, usual)) + shift for opcode, usual in (("lokey", 0), ("hikey", 127)))
    softest = max(number("lovel", 1), (number("xfin_lovel", 0) + number("xfin_hivel", 0)) / 2)
    hardest = min(number("hivel", 127), (number("xfout_lovel", 127) + number("xfout_hivel", 127)) / 2)
    takes_turns = number("seq_length", 1) > 1 or number("lorand", 0) > 0 or number("hirand", 1) < 1
    gain = 10 ** (min(number("volume", 0), _MOST_DB) / 20) * number("amplitude", 100) / 100
    for opcode in region:
        if controller := re.fullmatch(r"amplitude_(?:on)?cc(\d+)", opcode):  # A microphone's fader
            gain *= number(opcode, 100) / 100 * _controller(region, controller[1]) / 127
    sustain = number("ampeg_sustain", 100) / 100
    name = region.get("default_path", "") + region["sample"]
    read = functools.partial(_read, folder, name, round(number("offset", 0)), round(number("end", 2**32)))
    for key in range(max(low, 0), min(high, 127) + 1) if gain else ():
        centre = key if region.get("pitch_keycenter") == "sample" else number("pitch_keycenter", 60) + shift
        cents = (key - centre) * number("pitch_keytrack", 100) + number("tune", 0)
        zone = Zone(
            read,
            range(math.ceil(softest), math.floor(hardest) + 1),
            (number("seq_position", 1), number("lorand", 0)) if takes_turns else None,
            gain,
            number("pan", 0) / 100,
            number("transpose", 0) + cents / 100,
            Envelope(number("ampeg_hold", 0), number("ampeg_decay", 0), sustain)
            if sustain < 1 and number("ampeg_decay", 0) > 0
            else None,
        )
        yield key, zone


def _sounds(region: Opcodes) -> bool:
    """Whether a note's start sounds the region, before any controller or key switch is touched."""
    if region.get("trigger", "attack").lower() not in ("attack", "first") or _number(region, "end", 1) <= 0:
        return False
    switch = _number(region, "sw_last", _number(region, "sw_default", 0))
    if switch != _number(region, "sw_default", switch):
        return False
    controllers = {found[1] for opcode in region if (found := re.fullmatch(r"(?:lo|hi)cc(\d+)", opcode))}
    return not any(opcode.startswith(("on_locc", "on_hicc")) for opcode in region) and all(
        _number(region, f"locc{one}", 0) <= _controller(region, one) <= _number(region, f"hicc{one}", 127)
        for one in controllers
    )


def _controller(region: Opcodes, controller: str) -> float:
    usual = 127 * _number(region, f"set_hdcc{controller}", _USUAL_CONTROLLERS.get(controller, 0) / 127)
    return _number(region, f"set_cc{controller}", round(usual))


def _number(region: Opcodes, opcode: str, usual: float) -> float:
    """A key may be a note's name, with C4 for 60."""
    if not (value := region.get(opcode, "").split()):
        return usual
    if note := _NOTE_NAME.fullmatch(value[0]):
        accidental = {"": 0, "#": 1, "♯": 1}.get(note[2], -1)
        return "c.d.ef.g.a.b".index(note[1].lower()) + accidental + 12 * (int(note[3]) + 1)
    if not re.fullmatch(r"[-+]?(\d{1,12}\.?\d*|\.\d+)([eE]-?\d)?", value[0]):
        raise ValueError(f"{opcode} must be a number, not {value[0]!r}")
    return float(value[0])


def _read(folder: Path, name: str, first: int, last: int) -> tuple[Samples, int]:
    wave, rate_hz = read_sample(file_named(folder, name))
    return wave[max(first, 0) : last + 1], rate_hz
