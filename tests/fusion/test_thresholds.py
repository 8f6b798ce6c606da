"""No slider does nothing: each threshold that the stage shows or `tune` searches moves a beat in the preset in use."""

import functools
from itertools import zip_longest

import pytest

from avbeat import Beat, load_settings
from avbeat.evaluate.tuning.space import search_space
from avbeat.senses import Senses
from avbeat.settings.thresholds import thresholds_in_use
from avbeat.timing.transport import Transport
from tests.support import perform

PRESETS = ("default", "classic", "avisarme")


@functools.cache
def percepts(preset):
    """A loose player who changes tempo, is drowned for a while, and stops."""
    tempi = ((0, 104), (12, 108), (12, 131), (30, 126))
    picture = {"picture_size": (160, 120), "fps": 15}
    player = perform(bpm=tempi, duration_s=30, jitter_s=0.015, snr_db=3, muted=[(20, 26)], pickup_beats=1, **picture)
    senses = Senses(load_settings(preset))
    return [percept for item in player.inputs(0.2) for percept in senses.push(item)]


def beats(preset, changes):
    transport = Transport(load_settings(preset, changes=changes))
    for percept in percepts(preset):
        for event in transport.step(percept):
            if isinstance(event, Beat):
                yield round(event.time, 3), event.position, event.provisional


@functools.cache
def usual_beats(preset):
    return list(beats(preset, {}))


@pytest.mark.parametrize(
    ("preset", "key"), [(one, key) for one in PRESETS for key in thresholds_in_use(load_settings(one))]
)
def test_a_threshold_changes_the_beats(preset, key):
    searched = search_space(load_settings(preset), [key])[key]
    assert any(
        ours != usual
        for value in (searched.high, searched.low)
        for ours, usual in zip_longest(beats(preset, {key: value}), usual_beats(preset))
    )


def test_a_retired_setting_is_accepted_with_a_notice(caplog):
    settings = load_settings()
    settings.learned.phase_weight = 0.4321
    assert "learned.phase_weight (0.4321) is no longer used; belief.phase_weight has its job" in caplog.text
