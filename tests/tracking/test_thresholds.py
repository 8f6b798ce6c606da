"""No slider does nothing: each threshold that the stage shows or `tune` searches moves a beat in the preset in use."""

import functools
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pytest

from avbeat import Beat, Frame, Reading, Sound, load_settings
from avbeat.events import TICK_S, Percept, Sight
from avbeat.listeners.learned import layout
from avbeat.matching.profile import PROFILE_SIZE
from avbeat.senses import Senses
from avbeat.settings.thresholds import thresholds_in_use
from avbeat.timing.transport import Transport
from avbeat.tracking.listening import logits_of
from avbeat.tuning.space import search_space
from tests.support import perform

PRESETS = ("default", "classic", "avisarme")
TURNS = (
    # Seconds, tempo, beats skipped, confidence, SNR, and the picture's tempo as a share of that
    (11, 176, 0, 0.9, 4, 0.5),
    (7, 110, 0, 1.0, 2.4, 1.05),
    (18, 110, 0.5, 0.9, 5, 1.1),
    (28, 220, 0, 1.0, 5, 1.0),
    (5, 135, 0, 0.45, 3, 1.05),
    (13, 135, 0, 0.1, 3, 1.1),
    (16, 100, 1, 0.9, 4, 1.0),
)


def erratic(preset):
    """Senses that change their mind every few seconds, in the form of the preset's listener."""
    random, turns, until, beats, items = np.random.default_rng(0), iter(TURNS), 0.0, 0.0, []
    chords = random.normal(0, 0.3, (16, PROFILE_SIZE)).astype(np.float32)
    for tick in range(1, round(sum(turn[0] for turn in TURNS) / TICK_S)):
        if (time := tick * TICK_S) > until:
            seconds, bpm, skipped, confidence, snr, seen_share = next(turns)
            until, beats, seen = until + seconds, beats + skipped, Reading(time, bpm * seen_share, 0.8)
        before, beats, heard = beats, beats + TICK_S * bpm / 60, None
        if tick % 2 == 0:
            said, next_beat = bpm * random.lognormal(0, 0.01), time + (1 - beats % 1) * 60 / bpm
            if preset == "avisarme":
                heard = Reading(time, said, confidence, snr=snr if confidence > 0.1 else 1)
            elif preset == "classic":
                heard = Reading(time, said, confidence, next_beat)
            else:
                heard = Reading(time, said, confidence, next_beat, int(beats + 1) % 4 + 1, 4, snr)
                heard = replace(heard, logits=logits_of(heard))
                heard.logits[layout.PRESENCE] = 8 * confidence - 4
        sights = (Sight(time, replace(seen, time=time)),) if tick % 25 == 0 else ()
        onset = 1.0 if int(2 * before) != int(2 * beats) else 0.0
        onset *= (1 if beats % 1 < 0.5 else random.uniform(0.5, 1.2)) if confidence > 0.1 else 0
        clatter = random.random() * (random.random() < (0.04 if confidence > 0.1 else 0.15))
        profile = chords[int(beats) % len(chords)] if heard else None
        items.append(Percept(time, -20, onset + clatter, heard, sights, profile=profile))
    return items


def drowned(preset):
    """A filmed player in noise, who is then only seen, and loses the beat."""
    tempi = ((0, 104), (6, 104), (10, 124), (16, 124))
    heard = perform(bpm=tempi, duration_s=24, jitter_s=0.02, snr_db=3, muted=[(14, 24)])
    lost = (*tempi, (16, 70), (18, 190), (20, 60), (22, 170))
    frames = perform(bpm=lost, duration_s=24, picture_size=(160, 120), fps=15).inputs(0.2)
    return sensed(preset, [*(item for item in frames if isinstance(item, Frame)), *heard.inputs(0.2)])


def unheard(preset):
    """The picture alone, and less sure of its tempo than it is of a simulated player."""

    def less_sure(sight):
        return replace(sight, tempo=sight.tempo and replace(sight.tempo, confidence=0.7))

    items = sensed(preset, perform(duration_s=8, picture_size=(160, 120), fps=15).inputs(1), only="video")
    return [replace(percept, sights=tuple(map(less_sure, percept.sights))) for percept in items]


def sensed(preset, items, **changes):
    senses = Senses(load_settings(preset, changes=changes))
    in_order = sorted(items, key=lambda item: item.end if isinstance(item, Sound) else item.time)
    return [percept for item in in_order for percept in senses.push(item)]


@functools.cache
def percepts(preset, scene):
    return scene(preset)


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
    assert any(
        ours != usual
        for scene in ((drowned, unheard, erratic) if key.startswith("motion.") else (erratic, drowned, unheard))
        for value in (searched.high, searched.low)
        for ours, usual in zip_longest(beats(preset, scene, {key: value}), usual_beats(preset, scene))
    )


def test_a_retired_setting_is_accepted_with_a_notice(caplog):
    settings = load_settings()
    settings.learned.phase_weight = 0.4321
    assert "learned.phase_weight (0.4321) is no longer used; belief.phase_weight has its job" in caplog.text
