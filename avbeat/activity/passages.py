"""Where in a finished recording the player plays to a beat: the activity model's best path, cut into passages."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from avbeat.activity.model import Doing, Step, best_path
from avbeat.settings.fusion import ClockSettings
from avbeat.tracking.priors import FIRST_NOTE_AGE_S
from avbeat.tracking.state_space import STEP_S

_LISTENER_DELAY_STEPS = round(4 / STEP_S)
"""The listener only hears forwards, so it may take this long to say that the player plays."""
_LEAST_FIRST_NOTE, _LEAST_NOTE = 0.1, 0.3
_SHORTEST_S = 3.0


class Passage(NamedTuple):
    """From a first note to the last. `is_counted_in` says that a count-in led to the first."""

    start: float
    end: float
    is_counted_in: bool = False


def passages_of(steps: Sequence[Step], settings: ClockSettings, counted_ones: Sequence[float] = ()) -> list[Passage]:
    """Step `i` ends at `(i + 1) * STEP_S`. `counted_ones` are the first beats after the player's count-ins."""
    path, passages, earliest = best_path(steps, settings), [], 0
    for is_sounding, run in groupby(range(len(path)), lambda index: path[index] in (Doing.PLAYING, Doing.RINGING)):
        if is_sounding and (playing := [index for index in run if path[index] is Doing.PLAYING]):
            first = _first_note(steps, path, range(max(playing[0] - _LISTENER_DELAY_STEPS, earliest), playing[0] + 1))
            notes = (index for index in playing[::-1][:_LISTENER_DELAY_STEPS] if steps[index].signs.note > _LEAST_NOTE)
            last, earliest = playing[-1] if playing[-1] == len(steps) - 1 else next(notes, playing[-1]), playing[-1] + 1
            start, end = ((index + 1) * STEP_S - FIRST_NOTE_AGE_S for index in (first, last))
            one = next((one for one in counted_ones if abs(one - start) < _LISTENER_DELAY_STEPS * STEP_S), None)
            if end - (one or start) >= _SHORTEST_S:
                passages.append(Passage(one or start, end, one is not None))
    return passages


def _first_note(steps: Sequence[Step], path: Sequence[Doing], candidates: range) -> int:
    """The likeliest among the `candidates` that no silence follows. A recording may also begin in mid-song."""
    since = max((index for index in candidates if path[index] is Doing.SILENT), default=candidates[0])
    likeliest = max(range(since, candidates.stop), key=lambda index: steps[index].signs.first_note)
    if steps[likeliest].signs.first_note > _LEAST_FIRST_NOTE:
        return likeliest
    return 0 if since == 0 else candidates[-1]
