"""A folder of samples, named as sample packs name them."""

import itertools
import logging
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from avbeat.errors import AvbeatError
from avbeat.events import GENERAL_MIDI_NOTES, Drum, Samples
from avbeat.kit.kit import even_top_velocities
from avbeat.kit.names import drum_named, has_words, words_of
from avbeat.kit.sample_files import read_sample
from avbeat.kit.sampled import MOST_LAYERS, MOST_STROKES, SILENT_PEAK, Strokes, in_stereo, mixed, peak_of, thinned

_log = logging.getLogger(__name__)

_SUFFIXES = (".wav", ".flac", ".aif", ".aiff", ".ogg", ".mp3", ".m4a", ".opus", ".caf")
_MAX_ENTRIES = 5000
_NO_STROKE = r"loops?|fills?|bpm|demo|preview"
_OVERHEAD = r"oh[lr]?"
_MICROPHONE = (
    rf"({_OVERHEAD}|over ?heads?|ovh|room|rm|amb|ambien(t|ce)|close|near|far|direct|top|bottom|btm|bot|in|inside|out"
    r"|outside|sub|mic|mono|stereo|sm 57|d 112|md 421)( (l|r|left|right))?"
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
_VELOCITY = r"\b(?:v|vl|vel|velocity|layer|dyn) (\d+)"
_COUNTER = r" (\d+|[a-e])$"
_NORMALISED_PEAK_RATIO = 1.41
"""Samples whose peaks all lie within 3 dB have been normalised, or were struck alike."""
_PAIR_PEAK_RATIO = 2.0
_BRIGHTER_RATIO = 1.15


@dataclass
class _NamedLayer:
    """The strokes whose names differ only in their round robin's mark. `name` has neither that nor a microphone."""

    name: str
    dynamic: int
    waves: list[Samples]

    @property
    def peak(self) -> float:
        return max(map(peak_of, self.waves))


def read_folder(folder: Path) -> dict[Drum, Strokes]:
    paths = sample_files(folder)
    names = {path: (words_of(path.relative_to(folder).parent.name), words_of(path.stem)) for path in paths}
    has_overheads = any(_tells_of_overheads(*name) for name in names.values())
    files: defaultdict[Drum, dict[Path, tuple[str, str]]] = defaultdict(dict)
    for path, name in names.items():
        above, own = (_without_microphone(words, has_overheads) for words in name)
        if drum := _drum_of(above, own) or _drum_of(*(re.sub(rf"\b{_OVERHEAD}\b", "ohh", words) for words in name)):
            files[drum][path] = (above, own)
    return {drum: layers for drum, named in files.items() if (layers := _layers(named))}


def sample_files(folder: Path) -> list[Path]:
    """The sound files in and under `folder`, but for hidden ones."""
    entries = list(itertools.islice(folder.rglob("*"), _MAX_ENTRIES + 1))
    if len(entries) > _MAX_ENTRIES:
        raise AvbeatError(f"{folder}: more than {_MAX_ENTRIES} files; choose the folder of one kit")
    shown = (path for path in entries if not any(part.startswith(".") for part in path.relative_to(folder).parts))
    return sorted(path for path in shown if path.suffix.lower() in _SUFFIXES and path.is_file())


def _tells_of_overheads(above: str, own: str) -> bool:
    """A drum machine's "OH" is its open hi-hat. Beside any other drum's name, it is the overhead microphone."""
    words = f"{above} {own}"
    is_another_drum = drum_named(words) not in (None, Drum.HAT, Drum.OPEN_HAT) or has_words("closed|open", words)
    return has_words(_OVERHEAD, words) and is_another_drum


def _without_microphone(words: str, has_overheads: bool) -> str:
    words = words if has_overheads else re.sub(r"\boh\b", "ohh", words)
    return " ".join(re.sub(rf"\b{_MICROPHONE}\b", "", words).split())


def _drum_of(above: str, own: str) -> Drum | None:
    """By the file's name, else with its folder's, else by a General MIDI note number."""
    for words in (own, f"{above} {own}"):
        if has_words(_NO_STROKE, words):
            return None
        if drum := drum_named(words):
            return drum
    return next((drum for drum, note in GENERAL_MIDI_NOTES.items() if re.match(rf"0*{note}\b", own)), None)


def _layers(names: dict[Path, tuple[str, str]]) -> Strokes:
    """From soft to hard: by a dynamic in the name, then by the recorded peak or, if peaks are equal, by number."""
    layers: list[list[Samples]] = []
    for _, group in itertools.groupby(_read_layers(names), key=lambda layer: layer.dynamic):
        alike = _with_round_robins_joined(list(group))
        if _peak_ratio(alike) > _NORMALISED_PEAK_RATIO:
            alike.sort(key=lambda layer: layer.peak)
        layers += [layer.waves for layer in alike]
    return list(zip(even_top_velocities(len(layers)), layers, strict=True))


def _read_layers(names: dict[Path, tuple[str, str]]) -> list[_NamedLayer]:
    """In the order of their names. Files whose names differ only in the microphone are one stroke, and are mixed."""
    files: defaultdict[tuple[int, str], dict[str, list[Path]]] = defaultdict(dict)
    for path, (above, own) in names.items():
        stroke = f"{above} {own}".strip()
        layer = " ".join(re.sub(_ROUND_ROBIN, "", stroke).split())
        if re.search(_VELOCITY + _COUNTER, layer):
            layer = re.sub(_COUNTER, "", layer)
        files[_dynamic_of(above, own), layer].setdefault(stroke, []).append(path)
    order = sorted(files, key=lambda key: (key[0], _numbers_in(key[1])))
    order = [order[index] for index in thinned(len(order), MOST_LAYERS)]
    layers = []
    for dynamic, name in order:
        strokes = files[dynamic, name]
        turns = sorted(strokes, key=_numbers_in)[: MOST_STROKES // len(order)]
        waves = (mixed([wave for path in strokes[turn] if (wave := _read(path)) is not None]) for turn in turns)
        layers.append(_NamedLayer(name, dynamic, [wave for wave in waves if peak_of(wave) > SILENT_PEAK]))
    return [layer for layer in layers if layer.waves]


def _with_round_robins_joined(layers: list[_NamedLayer]) -> list[_NamedLayer]:
    """Samples that only a counter tells apart take turns, unless they get louder or brighter with it, as layers do."""
    by_name: defaultdict[str, list[_NamedLayer]] = defaultdict(list)
    for layer in layers:
        is_marked = len(layer.waves) > 1 or re.search(_VELOCITY + "$", layer.name)
        by_name[f"{layer.name}." if is_marked else re.sub(_COUNTER, "", f" {layer.name}")].append(layer)
    joined = []
    for alike in by_name.values():
        if len(alike) <= 2:
            takes_turns = _peak_ratio(alike) < _PAIR_PEAK_RATIO
        else:
            takes_turns = _peak_ratio(alike) < _NORMALISED_PEAK_RATIO and not _gets_brighter(alike)
        waves = [wave for layer in alike for wave in layer.waves]
        joined += [_NamedLayer(alike[0].name, alike[0].dynamic, waves)] if takes_turns else alike
    return joined


def _peak_ratio(layers: list[_NamedLayer]) -> float:
    peaks = [layer.peak for layer in layers]
    return max(peaks) / min(peaks)


def _gets_brighter(layers: list[_NamedLayer]) -> bool:
    """Whether the treble's share rises from each third of the layers to the next, and clearly in all."""
    brightness = [np.square(np.diff(one.waves[0], axis=0)).sum() / np.square(one.waves[0]).sum() for one in layers]
    soft, middle, hard = (np.sqrt(third.mean()) for third in np.array_split(brightness, 3))
    return bool(soft < middle < hard and hard > _BRIGHTER_RATIO * soft)


def _dynamic_of(above: str, own: str) -> int:
    """By the file's name, else by a folder that is named for nothing but a dynamic."""
    named = (rank for pattern, rank in _DYNAMICS.items() if has_words(pattern, own))
    in_folder = (rank for pattern, rank in _DYNAMICS.items() if re.fullmatch(pattern, above))
    return next(itertools.chain(named, in_folder), 0)


def _numbers_in(name: str) -> list[int]:
    """The velocity's number first, if the name marks one."""
    return [int(number) for number in (*re.findall(_VELOCITY, name), *re.findall(r"\d+", name))]


def _read(path: Path) -> Samples | None:
    try:
        wave = in_stereo(*read_sample(path))
        if peak_of(wave) < SILENT_PEAK:
            raise AvbeatError(f"{path}: silent")
    except AvbeatError as error:
        _log.warning("%s; left out of the kit", error)
        return None
    return wave
