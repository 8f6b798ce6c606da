"""Loading a kit from a folder of samples, named as sample packs name them."""

import itertools
import logging
import re
from pathlib import Path

import numpy as np

from avbeat.errors import AvbeatError
from avbeat.events import GENERAL_MIDI_NOTES, RATE_HZ, Drum, Samples
from avbeat.kit.built_in import synthesised_kit
from avbeat.kit.kit import BUILT_IN, Kit, as_layer
from avbeat.settings import Settings

_log = logging.getLogger(__name__)

_SUFFIXES = (".wav", ".flac", ".aif", ".aiff", ".ogg", ".mp3", ".m4a", ".opus", ".caf")
_MAX_ENTRIES = 5000
_MAX_FILE_BYTES = 20 * 2**20
_MAX_LAYERS = 8
_LONGEST_S = 6.0
_ONSET_SHARE = 0.03  # A stroke starts where it first comes within 30 dB of its peak.
_BEFORE_ONSET_FRAMES = 16
_SILENT_PEAK = 1e-4

_HAT = r"(hi ?hats?|hats?|hh|cymbal)"
_TOM = r"(toms?|rack ?tom)"
# The first pattern found in a name wins, so the specific ones come first.
_NAMES = (
    (None, r"loops?|fills?|bpm|demo|preview"),
    (Drum.PEDAL_HAT, rf"{_HAT} (.* )?(pedal|foot)|(pedal|foot) ?{_HAT}|phh?|hh[pf]"),
    (Drum.OPEN_HAT, rf"{_HAT} ?(.* )?(open|opened|op|o)|(open|op) ?{_HAT}|ohh?|ohat"),
    (Drum.HAT, r"(closed ?)?(hi ?hats?|hats?|hh)(closed)?|cymbal closed|closed cymbal|chh|hhc|chat"),
    (Drum.RIM, r"rim|rim ?(shot|click)|(side|cross|x) ?stick|rs"),
    (Drum.KICK, r"kicks?|kick ?drum|kik|kck|bass ?drum|drum bass|bd"),
    (Drum.SNARE, r"snares?|snare ?drum|snr|sd|sn"),
    (Drum.LOW_TOM, rf"{_TOM} ?(lo|low|floor|l|0?[34])|(lo|low|floor) ?{_TOM}|floor|lt|ft"),
    (Drum.HIGH_TOM, rf"{_TOM} ?(hi|high|h|0?1)|(hi|high) ?{_TOM}|ht"),
    (Drum.MID_TOM, rf"(mid ?)?{_TOM}(mid)?|mt"),
    (Drum.CRASH, r"crash(es)?|splash|china|cr"),
    (Drum.RIDE, r"rides?|cymbals?|cym?|rd"),
    (Drum.CLICK, r"click|metronome|(wood ?)?block|claves?|cow ?bell"),
    (Drum.HAT, r"ch"),  # Last, as it also stands for "channel".
)
_DYNAMICS = {
    r"pppp": -6,
    r"ppp|ghost": -5,
    r"pp|softest|quietest|(very|extra|x) ?(soft|quiet|light)": -4,
    r"mp|(med|medium) (soft|light)": -1,
    r"mf|(med|medium) (hard|loud)": 1,
    r"ff|hardest|loudest|(very|extra|x) ?(hard|loud|heavy)": 4,
    r"fff": 5,
    r"ffff": 6,
    r"softer": -3,
    r"harder|louder": 3,
    r"p|soft|quiet|light|weak": -2,
    r"f|hard|loud|heavy|strong|accent": 2,
}
"""The rank of each word for a stroke's strength. The first pattern found wins, and a name with none has rank 0."""
_ROUND_ROBIN = r"\b(rr|seq|take|alt) \d+"
_NORMALISED_PEAK_RATIO = 1.41
"""Layers whose peaks all lie within 3 dB have been normalised, so their peaks say nothing."""


def load_kit(settings: Settings, rate_hz: int) -> Kit:
    """The kit that `drummer.kit` names, completed by the built-in one."""
    folder = settings.drummer.kit
    if folder is None or folder == BUILT_IN:
        return synthesised_kit(rate_hz)
    folder = folder.expanduser()
    found = {drum: layers for drum, paths in _files_by_drum(folder).items() if (layers := _layers(drum, paths))}
    if not found:
        raise AvbeatError(f"{folder}: no usable drum samples; name them like kick.wav, snare_soft.wav, hat_open.flac")
    _log.info("%s has %s; any other drum keeps the built-in sound", folder, ", ".join(found))
    return Kit(RATE_HZ, {**synthesised_kit(RATE_HZ).layers, **found}).at_rate(rate_hz)


def drum_named(path: Path) -> Drum | None:
    """The drum that a sample is of, by its name, else by its folder's, else by a General MIDI note number.

    >>> drum_named(Path("HiHat-Open_03.wav")).value, drum_named(Path("Snares/07.wav")).value
    ('open_hat', 'snare')
    """
    name, folder = _words(path.stem), _words(path.parent.name)
    named = (drum for drum, pattern in _NAMES if _has(pattern, name))
    in_folder = (drum for drum, pattern in _NAMES if _has(pattern, f"{folder} {name}"))
    numbered = (drum for drum, note in GENERAL_MIDI_NOTES.items() if re.match(rf"0*{note}\b", name))
    return next(itertools.chain(named, in_folder, numbered), None)


def _words(name: str) -> str:
    """Lower-case words and numbers, one space apart: "HiHat-Open03" gives "hi hat open 03"."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)).lower()


def _has(pattern: str, words: str) -> bool:
    return re.search(rf"\b({pattern})\b", words) is not None


def _files_by_drum(folder: Path) -> dict[Drum, list[Path]]:
    if not folder.is_dir():
        raise AvbeatError(f"{folder}: the kit must be a folder of samples, and there is no such folder")
    entries = list(itertools.islice(folder.rglob("*"), _MAX_ENTRIES + 1))
    if len(entries) > _MAX_ENTRIES:
        raise AvbeatError(f"{folder}: more than {_MAX_ENTRIES} files; choose the folder of one kit")
    files: dict[Drum, list[Path]] = {}
    for path in sorted(entries):
        inside = path.relative_to(folder)
        is_hidden = any(part.startswith(".") for part in inside.parts)
        if path.suffix.lower() in _SUFFIXES and not is_hidden and path.is_file() and (drum := drum_named(inside)):
            files.setdefault(drum, []).append(path)
    return files


def _layers(drum: Drum, paths: list[Path]) -> tuple[Samples, ...]:
    """From soft to hard: by a dynamic in the name, then by the recorded peak or, if peaks are equal, by number."""
    paths = sorted(paths, key=lambda path: (_dynamic_of(path), _numbers_in(path)))
    spread = np.linspace(0, len(paths) - 1, min(len(paths), _MAX_LAYERS)).round().astype(int)
    strokes = []
    for path in (paths[index] for index in spread):
        try:
            stroke = _read_stroke(path)
            strokes.append((_dynamic_of(path), float(np.abs(stroke).max()), stroke))
        except AvbeatError as error:
            _log.warning("%s; left out of the kit", error)
    layers: list[Samples] = []
    for _, group in itertools.groupby(strokes, key=lambda entry: entry[0]):
        alike = list(group)
        peaks = [peak for _, peak, _ in alike]
        if max(peaks) > _NORMALISED_PEAK_RATIO * min(peaks):
            alike.sort(key=lambda entry: entry[1])
        layers += [as_layer(drum, stroke) for *_, stroke in alike]
    return tuple(layers)


def _dynamic_of(path: Path) -> int:
    """By the file's name, else by a folder that is named for nothing but a dynamic."""
    name, folder = _words(path.stem), _words(path.parent.name)
    named = (rank for pattern, rank in _DYNAMICS.items() if _has(pattern, name))
    in_folder = (rank for pattern, rank in _DYNAMICS.items() if re.fullmatch(pattern, folder))
    return next(itertools.chain(named, in_folder), 0)


def _numbers_in(path: Path) -> list[int]:
    """The velocity's number first, if the name marks one. Numbers of repeated takes say nothing of strength."""
    words = re.sub(_ROUND_ROBIN, "", f"{_words(path.parent.name)} {_words(path.stem)}")
    marked = re.findall(r"\b(?:v|vl|vel|velocity|layer|dyn) (\d+)", words)
    return [int(number) for number in (*marked, *re.findall(r"\d+", words))]


def _read_stroke(path: Path) -> Samples:
    """The sample from its onset on: silence before it would make every stroke late."""
    from avbeat.media.file import read_mono

    if path.stat().st_size > _MAX_FILE_BYTES:
        raise AvbeatError(f"{path}: over {_MAX_FILE_BYTES // 2**20} MB, too large for one stroke")
    samples = np.nan_to_num(read_mono(path, RATE_HZ), posinf=0, neginf=0)
    magnitudes = np.abs(samples)
    if magnitudes.max(initial=0) < _SILENT_PEAK:
        raise AvbeatError(f"{path}: silent")
    start = max(int(np.argmax(magnitudes > _ONSET_SHARE * magnitudes.max())) - _BEFORE_ONSET_FRAMES, 0)
    return samples[start : start + round(_LONGEST_S * RATE_HZ)]
