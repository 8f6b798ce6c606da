"""No slider does nothing: each threshold that the stage shows or `tune` searches moves a beat in the preset in use."""

import functools
from itertools import zip_longest

import numpy as np
import pytest

from avbeat import Beat, Sound, load_settings
from avbeat.evaluate.tuning.space import search_space
from avbeat.events import RATE_HZ
from avbeat.senses import Senses
from avbeat.settings.thresholds import thresholds_in_use
from avbeat.timing.transport import Transport
from tests.support import perform

PRESETS = ("default", "classic", "avisarme")


def changing():
    """A step in tempo, then half a beat gained, and at last a clatter with no beat in it."""
    tempi = ((0, 104), (10, 104), (10, 125), (16, 125), (16, 187.5), (16.48, 187.5), (16.48, 125))
    sound = perform(bpm=tempi, duration_s=32, stop_s=26).sound()
    random, clatter = np.random.default_rng(0), sound[26 * RATE_HZ :]
    clatter += random.normal(0, sound.std(), len(clatter)) * np.repeat(random.random(100) ** 2, len(clatter) // 100)
    return [Sound(0.0, sound, RATE_HZ)]


def drowned():
    """A loose player in noise, who speeds up, and for a while is only seen."""
    tempi, picture = ((0, 104), (8, 104), (12, 124)), {"picture_size": (160, 120), "fps": 15}
    player = perform(bpm=tempi, duration_s=22, jitter_s=0.02, snr_db=3, muted=[(15, 21)], pickup_beats=1, **picture)
    return player.inputs(0.2)


@functools.cache
def percepts(preset, scene):
    senses = Senses(load_settings(preset))
    return [percept for item in scene() for percept in senses.push(item)]


def beats(preset, scene, changes):
    transport = Transport(load_settings(preset, changes=changes))
    for percept in percepts(preset, scene):
        for event in transport.step(percept):
            if isinstance(event, Beat):
                yield round(event.time, 3), event.position, event.provisional


@functools.cache
def usual_beats(preset, scene):
    return list(beats(preset, scene, {}))


@pytest.mark.parametrize(
    ("preset", "key"), [(preset, key) for preset in PRESETS for key in thresholds_in_use(load_settings(preset))]
)
def test_a_threshold_changes_the_beats(preset, key):
    searched = search_space(load_settings(preset), [key])[key]
    needs_picture = key not in thresholds_in_use(load_settings(preset), has_picture=False)
    assert any(
        ours != usual
        for scene in ([drowned] if needs_picture else [changing, drowned])
        for value in (searched.high, searched.low)
        for ours, usual in zip_longest(beats(preset, scene, {key: value}), usual_beats(preset, scene))
    )


def test_a_retired_setting_is_accepted_with_a_notice(caplog):
    settings = load_settings()
    settings.learned.phase_weight = 0.4321
    assert "learned.phase_weight (0.4321) is no longer used; belief.phase_weight has its job" in caplog.text
