"""The settings that the user chose for a study to search."""

from collections.abc import Sequence
from dataclasses import replace

from avbeat.errors import AvbeatError, UsageError, suggestion
from avbeat.settings import Settings, changed
from avbeat.settings.loading import flattened
from avbeat.tuning.space import Dimension, search_space

_STORED_AS = {"fusion.method": "fusion.adaptive"}


def chosen_space(settings: Settings, texts: Sequence[str]) -> dict[str, Dimension]:
    """Each text is KEY, for the range that a study usually searches, or KEY=LOW:HIGH."""
    known = dict(flattened(settings.model_dump()))
    offered, space = search_space(settings, known), {}
    for text in texts:
        key, has_range, ends = (part.strip() for part in text.partition("="))
        key = _STORED_AS.get(key, key)
        if key not in known:
            raise UsageError(f"--search: unknown setting {key!r}; {suggestion(key, offered)}")
        if key not in offered:
            raise UsageError(f"--search {key}: tune searches only thresholds after the senses; use avbeat sweep")
        if key in space:
            raise UsageError(f"--search {key} is given twice")
        space[key] = _narrowed(offered[key], key, ends, settings) if has_range else offered[key]
    return {key: space[key] for key in offered if key in space}


def _narrowed(dimension: Dimension, key: str, ends: str, settings: Settings) -> Dimension:
    if dimension.kind is bool:
        raise UsageError(f"--search {key}: it has only two values, so give it without a range")
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        raise UsageError(
            f"--search {key}={ends}: a range is LOW:HIGH, as in {dimension.low:g}:{dimension.high:g}"
        ) from None
    if not low < high:
        raise UsageError(f"--search {key}={ends}: LOW must be below HIGH")
    try:
        for end in (low, high):
            changed(settings, {key: end})
    except AvbeatError as error:
        raise UsageError(f"--search: {error}") from error
    return replace(dimension, low=dimension.kind(low), high=dimension.kind(high))
