"""The recordings that a study works on: chosen within a budget, heard once, and split into searched and held out."""

import functools
import itertools
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from avbeat import replay
from avbeat.errors import AvbeatError, UsageError
from avbeat.evaluate.clips import Clip
from avbeat.evaluate.labels import Labels
from avbeat.evaluate.metrics import tempo_looks
from avbeat.evaluate.steadiness import is_in_four
from avbeat.evaluate.workers import Workers
from avbeat.settings import Settings
from avbeat.tuning.cache import SENSES_CODE, PerceptCache, code_hash, digest, pack, percepts_key
from avbeat.tuning.cached import feedback_key

_SHORTEST_SHARE_S = 60.0
"""However many recordings share the budget, none is cut to less than this."""

logger = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Excerpt:
    """The start of a clip up to `until_s`, or all of it, with its labels and, once it is heard, its packed percepts."""

    clip: Clip
    labels: Labels
    seconds: float
    until_s: float
    key: str
    packed: bytes = field(default=b"", repr=False)

    def __str__(self) -> str:
        return self.clip.name


def choose(
    clips: Sequence[Clip], settings: Settings, *, minutes: float, start_s: float, errors: dict[str, str]
) -> list[Excerpt]:
    """At most about `minutes` of the clips, in an order that looks random and never changes. Adds to `errors`."""
    if key := feedback_key(settings):
        raise UsageError(f"tune cannot use {key}: with it, what is heard depends on the drummer and cannot be cached")
    # Two files with the same labels are one performance, which must not be both searched and held out.
    distinct = {clip.labels_file or clip.recording: clip for clip in clips}.values()
    left_s, excerpts = 60 * minutes, []
    share_s = max(left_s / max(len(distinct), 1), min(_SHORTEST_SHARE_S, left_s / 2))
    for clip in sorted(distinct, key=lambda clip: digest(clip.name)):
        if left_s <= 0:
            break
        try:
            excerpts.append(_excerpt(clip, settings, share_s, start_s))
            left_s -= excerpts[-1].seconds
        except AvbeatError as error:
            errors[clip.name] = str(error)
    return excerpts


def in_four(clips: Sequence[Clip], objective: str, errors: dict[str, str]) -> list[Clip]:
    """The clips on which the snare can be judged, and those with no rhythm. Adds to `errors`."""
    kept: list[Clip] = []
    left_out: list[Clip] = []
    for clip in clips:
        try:
            labels = clip.labels(None)
        except AvbeatError as error:
            errors[clip.name] = str(error)
            continue
        (kept if labels is None or not len(labels.times) or is_in_four(labels) else left_out).append(clip)
    need = f"--objective {objective} needs labels with bars of four beats"
    if left_out and not kept:
        raise AvbeatError(f"{need}, and no recording has them")
    if left_out:
        logger.warning("%s; left out %d without them, such as %s", need, len(left_out), left_out[0])
    return kept


def _excerpt(clip: Clip, settings: Settings, share_s: float, start_s: float) -> Excerpt:
    duration_s = clip.duration_s()
    labels = clip.labels(duration_s)
    if labels is None or clip.recording is None:
        raise AvbeatError(f"{clip}: has no labelled beats to tune on")
    first_s = labels.times[0] if len(labels.times) else 0.0
    until_s = math.ceil(first_s + share_s)
    seconds = min(duration_s or math.inf, until_s)
    kept = labels.times <= until_s
    labels = Labels(labels.times[kept], labels.positions[kept])
    if len(labels.times) and not len(tempo_looks(labels.times, start_s).times):
        raise AvbeatError(f"{clip}: has too few labels after {start_s:g} s, where scoring starts; lower --start")
    limit_s = math.inf if duration_s and duration_s <= until_s else until_s
    key = percepts_key(clip.recording, clip.settings(settings), limit_s, bool(clip.taps))
    return Excerpt(clip, labels, seconds, limit_s, key)


def hear(
    excerpts: Sequence[Excerpt],
    settings: Settings,
    cache: PerceptCache,
    workers: Workers,
    *,
    errors: dict[str, str],
    advance: Callable[[], None] = lambda: None,
) -> list[Excerpt]:
    """The excerpts with their percepts, from the cache or else from the workers. Adds to `errors`."""
    packed: dict[str, bytes] = {}
    for excerpt in excerpts:
        if cached := cache.get(excerpt.key):
            packed[excerpt.key] = cached
            advance()
    missing = [excerpt for excerpt in excerpts if excerpt.key not in packed]
    for excerpt, result in workers.map(functools.partial(_hear, settings, code_hash(SENSES_CODE)), missing):
        if isinstance(result, AvbeatError):
            errors[excerpt.clip.name] = str(result)
        else:
            packed[excerpt.key] = result
            cache.put(excerpt.key, result)
        advance()
    cache.trim()
    copies = {excerpt.key: excerpt for excerpt in excerpts if excerpt.key in packed}  # Copies of a file count once.
    return [replace(excerpt, packed=packed[key]) for key, excerpt in copies.items()]


def _hear(settings: Settings, expected_code: str, excerpt: Excerpt) -> bytes:
    clip = excerpt.clip
    assert clip.recording is not None
    if code_hash(SENSES_CODE) != expected_code:
        raise AvbeatError(f"{clip}: the worker has another version of avbeat; install the same one everywhere")
    percepts = replay.percepts(clip.recording, clip.settings(settings), taps=not clip.taps)
    return pack(list(itertools.takewhile(lambda percept: percept.time <= excerpt.until_s, percepts)))


def split(excerpts: Sequence[Excerpt], held_out_share: float) -> tuple[list[Excerpt], list[Excerpt]]:
    """Those to search on and those held out. Each side gets its share of the recordings with and without beats."""
    rhythmic = [excerpt for excerpt in excerpts if len(excerpt.labels.times)]
    if len(rhythmic) < 2:
        raise AvbeatError(f"tune needs at least 2 recordings with beats, one of them to hold out; got {len(rhythmic)}")
    quiet = [excerpt for excerpt in excerpts if not len(excerpt.labels.times)]
    held_out = rhythmic[: int(np.clip(round(held_out_share * len(rhythmic)), 1, len(rhythmic) - 1))]
    held_out += quiet[: round(held_out_share * len(quiet))]
    keys = {excerpt.key for excerpt in held_out}
    return sorted((e for e in excerpts if e.key not in keys), key=lambda e: digest("order", e.clip.name)), held_out
