"""Which one reading of the belief the drummer plays.

Before it has committed, that is the likeliest. Afterwards it bends with its own peak of the belief, and gives that up
only when a rival has been far likelier for as many readings as Berman's Markov rule asks.
"""

import math

from avbeat.events import Reason
from avbeat.settings import Settings
from avbeat.tracking.belief import Belief, Peak
from avbeat.tracking.state_space import STEP_S, BarPointer, StateSpace
from avbeat.tracking.switching import MarkovSwitch
from avbeat.tracking.tracker import Told

HYSTERESIS = 2.0
"""How many times likelier a reading must be to take over where that costs no stumble."""
_KEPT_BELOW_ODDS = 10.0
"""The committed peak is kept alive this far under the odds of a switch, so that it can still be followed."""
_SAME_TEMPO_OCTAVES = 0.07
_RELATED_RATIOS = (2, 3, 4)
_DOTTED_RATIOS, _DOTTED_SHARE = (3 / 2, 4 / 3), 0.35
"""A listener may count dotted notes too. That error is shorter, and harder to play to."""
_OTHER_METER_SHARE = 0.15
"""In the wrong meter, the snare is on another beat in every bar, which no player can wait out."""
_SLID_OCTAVES, _RECENT_S = 0.11, 4.0


class Commitment:
    """`confidence` is the belief in the reading's beats, and `backbeat_confidence` in its snare strokes as well."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._switch = MarkovSwitch(settings.fusion)
        self.confidence = self.backbeat_confidence = 0.0
        self._recent_bpm: float | None = None

    def follow(
        self, belief: Belief, time: float, pointer: BarPointer | None, *, is_committed: bool, told: Told
    ) -> tuple[BarPointer, Reason]:
        """The reading one step after `pointer`, and why."""
        space, odds = belief.space, self._settings.belief.switch_odds
        if pointer is None:
            return self._take(space, belief.highest_peak()), Reason.SWITCHED
        pointer = pointer.after(STEP_S)
        own = belief.peak(pointer.bpm, pointer.beats % 1)
        place = space.place_of(pointer)
        if Told.BAR not in told:
            free = _same_backbeat(space, place) if is_committed else range(len(own.masses))
            likeliest = max(free, key=own.masses.__getitem__)
            place = likeliest if own.masses[likeliest] > HYSTERESIS * own.masses[place] else place
        pointer = self._take(space, own, place)
        rival = own if self.confidence > 0.5 else belief.highest_peak()
        if not told and (self._has_slid(own.bpm) or not is_committed):
            is_better = sum(rival.masses) > HYSTERESIS * self.confidence
            return (self._take(space, rival), Reason.SWITCHED) if is_better else (pointer, Reason.AGREED)
        if self.confidence < (least := 1 / (odds * _KEPT_BELOW_ODDS)):
            belief.scale_peak(own.bpm, own.phase, least / max(self.confidence, 1e-20))
        if max(rival.masses) <= odds * self.backbeat_confidence:
            self._switch.clear()
            return pointer, Reason.AGREED
        if (difference := _difference(rival, own)) & told:
            belief.scale_peak(
                rival.bpm, rival.phase, 1 if rival is own else self.confidence / (odds * _KEPT_BELOW_ODDS)
            )
            return pointer, Reason.OUTLIER
        share = 1.0 if difference else _DOTTED_SHARE * _is_dotted(rival.bpm, own.bpm)
        if rival is own and space.places[own.masses.index(max(own.masses))][0] != pointer.meter:
            share = _OTHER_METER_SHARE
        lasting_s = share * self._settings.belief.miscount_s
        if self._switch.challenge(time, {"belief": rival.bpm}, lasting_s) is None:
            return pointer, Reason.OUTLIER
        return self._take(space, rival), Reason.SWITCHED

    def _has_slid(self, bpm: float) -> bool:
        """After a step in tempo our peak may slide there too, on any phase. It is then no longer what we chose."""
        recent_bpm = self._recent_bpm or bpm
        self._recent_bpm = recent_bpm + STEP_S / _RECENT_S * (bpm - recent_bpm)
        return abs(math.log2(bpm / recent_bpm)) > _SLID_OCTAVES

    def _take(self, space: StateSpace, peak: Peak, place: int | None = None) -> BarPointer:
        if place is None:
            place, self._recent_bpm = peak.masses.index(max(peak.masses)), peak.bpm
        self.confidence = min(sum(peak.masses), 1.0)
        self.backbeat_confidence = sum(peak.masses[same] for same in _same_backbeat(space, place))
        meter, beat = space.places[place]
        return BarPointer(peak.bpm, meter, (beat + peak.phase) % meter)


def _same_backbeat(space: StateSpace, place: int) -> tuple[int, ...]:
    """The places that a player cannot tell from `place` by the snare: in 4/4, also the one half a bar away."""
    meter, beat = space.places[place]
    return (place, place - beat + (beat + 2) % 4) if meter == 4 else (place,)


def _difference(rival: Peak, own: Peak) -> Told:
    """Which choice of the player's would settle it between the two. Nothing would, if the tempi are unrelated."""
    octaves = abs(math.log2(rival.bpm / own.bpm))
    if octaves <= _SAME_TEMPO_OCTAVES:
        return Told.BAR if rival is own else Told.SIDE
    is_related = any(abs(octaves - math.log2(ratio)) < _SAME_TEMPO_OCTAVES for ratio in _RELATED_RATIOS)
    return Told.LEVEL if is_related else Told.NOTHING


def _is_dotted(bpm: float, other_bpm: float) -> bool:
    octaves = abs(math.log2(bpm / other_bpm))
    return any(abs(octaves - math.log2(ratio)) < _SAME_TEMPO_OCTAVES / 2 for ratio in _DOTTED_RATIOS)
