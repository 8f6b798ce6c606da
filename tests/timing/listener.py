"""An exact listener and player, so that a test of fusion says what is heard and need not hope for it."""

from dataclasses import replace

import numpy as np

from avbeat import Beat, Reading, load_settings
from avbeat.events import TICK_S, Percept
from avbeat.listeners.learned import layout
from avbeat.timing.hindsight import Hindsight
from avbeat.timing.transport import Transport
from avbeat.tracking.listening import logits_of


def bars(start_s, end_s, bpm=120, meter=4, first=1):
    """Rows of time, tempo, place in the bar and meter."""
    times = np.arange(start_s, end_s - 1e-6, 60 / bpm)
    return [(time, bpm, (first - 1 + count) % meter + 1, meter) for count, time in enumerate(times)]


def percepts(played, duration_s, heard=None):
    """A note on each beat of `played`, while the listener says that the beats are `heard`."""
    heard = heard or played
    notes, said = np.array([row[0] for row in played]), np.array([row[0] for row in heard])
    for tick in range(1, round(duration_s / TICK_S) + 1):
        time = tick * TICK_S
        since_s = time - notes[notes < time].max(initial=-np.inf)
        reading = None
        if tick % 2 == 0:
            last, bpm, place, meter = heard[max(np.searchsorted(said, time) - 1, 0)]
            reading = Reading(time, bpm, 1.0, last + 60 / bpm, place % meter + 1, meter)
            logits, is_music = logits_of(reading), since_s < 1.2
            logits[layout.PRESENCE], logits[layout.COMPOUND] = 4 if is_music else -6, -4
            reading = replace(reading, confidence=float(is_music), logits=logits)
        yield Percept(time, max(-20 - 60 * since_s, -80), 1.0 if since_s <= TICK_S + 1e-9 else 0.02, reading)


def live(items, **changes):
    transport = Transport(load_settings(changes={key.replace("__", "."): value for key, value in changes.items()}))
    return [event for percept in items for event in transport.step(percept) if isinstance(event, Beat)]


def with_hindsight(items, expected=()):
    hindsight = Hindsight(load_settings())
    for percept in items:
        hindsight.push(percept)
    return hindsight.songs(expected)


def assert_plays(beats, rows, start_s=-1.0, end_s=np.inf, *, places=True):
    """Between two times, the beats are those of `rows`, within 30 ms."""
    end_s = min(end_s, rows[-1][0] + 0.1)
    ours = [beat for beat in beats if start_s < beat.time < end_s]
    true = [row for row in rows if start_s < row[0] < end_s]
    assert len(ours) == len(true) > 0
    assert np.abs([beat.time - row[0] for beat, row in zip(ours, true, strict=True)]).max() < 0.03
    assert not places or [beat.position for beat in ours] == [row[2] for row in true]
