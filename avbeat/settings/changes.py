"""Settings that change during a performance: which of them take effect, and checking one against those to come."""

import logging
from bisect import insort

from avbeat.events import Change
from avbeat.settings.loading import assign, check_live_change, flattened
from avbeat.settings.tree import Settings

logger = logging.getLogger(__name__)

_READ_LIVE = ("tempo.", "fusion.", "belief.", "loss.", "clock.", "drummer.", "motion.", "lead_ms", "only")
_READ_AT_START = ("fusion.adaptive", "drummer.kit", "drummer.set_list")


def takes_effect_live(key: str) -> bool:
    """Whether the stages read this setting as they go. The others shape a stage when it is built."""
    return key.startswith(_READ_LIVE) and key not in _READ_AT_START


class PendingChanges:
    """Changes that have been pushed and wait for their time."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._waiting: list[Change] = []

    def check(self, change: Change) -> None:
        """Refuse `change` unless the settings stay valid at every point in time with it."""
        changes, settings = list(self._waiting), self._settings
        insort(changes, change, key=lambda one: one.time)
        for one in changes:
            before, settings = settings, check_live_change(settings, one.key, one.value)
            if one is change and not takes_effect_live(one.key) and _values(before) != _values(settings):
                logger.warning("%s cannot change during a performance; start again to use %r", one.key, one.value)

    def add(self, change: Change) -> None:
        insort(self._waiting, change, key=lambda one: one.time)

    def apply(self, change: Change) -> None:
        """Write a change whose time has come into the settings, where the running stages see it."""
        if change in self._waiting:
            self._waiting.remove(change)
        assign(self._settings, change.key, change.value)


def _values(settings: Settings) -> dict[str, object]:
    return dict(flattened(settings.model_dump()))
