"""A live drummer that is handed its beats."""

from dataclasses import replace

import numpy as np

from avbeat import Beat, Control, load_settings
from avbeat.drummer.drummer import Drummer
from avbeat.drummer.repertoire import Repertoire
from avbeat.events import TICK_S, Percept, Pulse, State
from avbeat.take import Take

STEADY = 1 + 0.5 * np.arange(40)


def live(
    grid=STEADY,
    *,
    meter=4,
    first=1,
    confidence=1.0,
    level=lambda _: -30,
    onset=lambda _: 0.0,
    silent=lambda _: 0,
    swings=None,
    controls=(),
    places=(),
    count_in=0,
    songs=(),
    files=(),
    **changes,
):
    """The take, and the times of the beats during which the drummer expects a rest."""
    changes["drummer"] = {"humanize": 0} | changes.get("drummer", {})
    drummer, take = Drummer(load_settings(files=files, changes=changes), Repertoire(songs=songs)), Take()
    coming, rests, places = 0, [], [None] * count_in + list(places)
    for time in np.arange(0, grid[-2], TICK_S):
        beats = []
        if grid[coming] < time + 0.05 + TICK_S:
            bpm, position = 60 / (grid[max(coming, 1)] - grid[max(coming, 1) - 1]), (coming + first - 1) % meter + 1
            beats = [Beat(grid[coming], time, bpm, position, meter, confidence, count_in=coming < count_in)]
            coming += 1
        for at, action in controls:
            if time - TICK_S < at <= time:
                drummer.obey(Control(at, action))
        pulse = Pulse(State.PLAYING, 120, grid[coming], confidence, silent(time))
        pulse = replace(pulse, has_ended=silent(time) > 0.7, swings=swings)
        new = drummer.step(Percept(time, level(time), onset(time)), pulse, beats, places[coming - len(beats) : coming])
        assert all(event.time >= time + 0.05 - 1e-9 for event in new)
        take.extend(new)
        rests += [beat.time for beat in beats if drummer.expects_rest]
    return take, rests


def drum(*arguments, **options):
    return live(*arguments, **options)[0].strikes


def of(strikes, name=None, start=0, end=99):
    """The times of one drum's strokes, or of all."""
    return sorted({round(s.time, 3) for s in strikes if name in (None, s.drum) and start <= s.time < end})
