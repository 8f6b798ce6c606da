"""What the player's commands, taps and count-ins do to the transport."""

import logging
import math
from typing import TYPE_CHECKING

from avbeat.activity.model import Doing
from avbeat.events import TICK_S, Action, Control, Expectation, Percept, Reading
from avbeat.timing.modes import RUNNING, Mode, Trigger, next_mode
from avbeat.tracking.observation import USUAL_METER, pointer_of
from avbeat.tracking.priors import Constraint
from avbeat.tracking.state_space import BarPointer

if TYPE_CHECKING:
    from avbeat.timing.transport import Transport

logger = logging.getLogger(__name__)

USUAL_BPM = 120.0
_CUED_BEATS, _COUNTED_IN_BEATS = 6, 3
"""How long the player's word stands in for their playing, and how long a count-in does that was heard or seen."""
_COUNT_IN_DELAY_S, _COUNT_IN_DELAY_BEATS = 0.25, 0.6
_NEAR_TEMPO = 0.2
_SURE_OF_METER = 0.9
_TEMPO_LIMIT_MARGIN = 1.03


class Commands:
    def __init__(self, transport: "Transport") -> None:
        self._transport = transport

    def obey(self, percept: Percept) -> None:
        for control in percept.controls:
            if isinstance(control, Control):
                self._obey(control)
        if percept.cue:
            self.take_cue(percept.cue)

    def _obey(self, control: Control) -> None:
        transport = self._transport
        tracker, is_running = transport.tracker, transport.mode in RUNNING
        pointer = tracker.pointer_at(transport.time) if is_running or transport.has_beat else None
        match control.action:
            case Action.STOP:
                transport.earlier_bpm, transport.cued_until = self._known_bpm(), -math.inf
                transport.fire(Trigger.STOP)
            case Action.START if pointer:
                transport.fire(Trigger.START)
            case Action.START if bpm := self._known_bpm():
                self._begin_bar(bpm, transport.lead_s + TICK_S / 2)
                self._cue(Trigger.START, _CUED_BEATS)
            case Action.START:
                transport.fire(Trigger.START_BY_EAR)
            case Action.COUNT_IN:
                self._count_in()
            case Action.HOLD if pointer and is_running:
                transport.fire(Trigger.HOLD)
                self._assume(pointer._replace(bpm=transport.bpm or pointer.bpm), knows_bar=tracker.counts_bars)
            case Action.DOUBLE | Action.HALVE if pointer:
                self._scale_tempo(pointer, 2.0 if control.action is Action.DOUBLE else 0.5)
            case Action.SHIFT if pointer:
                self._assume(pointer.after(-30 / pointer.bpm), Constraint.SIDE, knows_bar=tracker.counts_bars)
            case Action.ONE if pointer:
                marked = round(pointer.after(control.time - transport.time).beats)
                meter = pointer.meter if self._knows_meter else transport.expectation.beats_per_bar or USUAL_METER
                marked_pointer = BarPointer(pointer.bpm, meter, (pointer.beats - marked) % meter)
                self._assume(marked_pointer, Constraint.BAR, is_rough=True)

    def take_cue(self, cue: Reading) -> None:
        """Taps; or the player's count-in, which has a `position`."""
        assert cue.next_beat is not None
        transport, pointer = self._transport, pointer_of(cue, self._transport.time, self._meter)
        if not cue.position:
            self._take_taps(pointer)
        elif transport.mode in (Mode.LISTENING, Mode.RESTING, Mode.JOINING) and _allows(transport.expectation, cue.bpm):
            self._assume(pointer, is_rough=True)
            self._cue(Trigger.COUNTED, _COUNTED_IN_BEATS)
            transport.clock.not_before = cue.next_beat - 30 / cue.bpm

    def _take_taps(self, tapped: BarPointer) -> None:
        """Taps near the tempo that is being played move the beat, but keep the count."""
        transport = self._transport
        tracker, transport.earlier_bpm = transport.tracker, tapped.bpm
        before = tracker.pointer_at(transport.time) if tracker.is_committed and transport.mode in RUNNING else None
        keeps_count = False
        if before and (keeps_count := abs(before.bpm / tapped.bpm - 1) < _NEAR_TEMPO):
            ahead_s = math.remainder(tapped.beats - before.beats, 1) * 60 / tapped.bpm
            tapped = before._replace(bpm=tapped.bpm).after(ahead_s)
        constraints = Constraint.LEVEL | Constraint.SIDE
        self._assume(tapped, constraints, knows_bar=keeps_count and tracker.counts_bars, is_rough=True)
        self._cue(Trigger.START if keeps_count else Trigger.TAPS, _CUED_BEATS)

    def _count_in(self) -> None:
        transport, bpm, meter = self._transport, self._known_bpm() or USUAL_BPM, self._meter
        delay_s = transport.lead_s + max(_COUNT_IN_DELAY_S, _COUNT_IN_DELAY_BEATS * 60 / bpm)
        self._begin_bar(bpm, delay_s)
        self._cue(Trigger.COUNT_IN, 1 + meter + _CUED_BEATS)
        transport.counted_until = transport.time + delay_s + (meter - 0.5) * 60 / bpm

    def _begin_bar(self, bpm: float, delay_s: float) -> None:
        self._assume(BarPointer(bpm, self._meter, 0.0).after(-delay_s), Constraint.LEVEL, is_rough=True)
        self._transport.clock.not_before = self._transport.time + delay_s - TICK_S

    def _scale_tempo(self, pointer: BarPointer, ratio: float) -> None:
        expected, bpm = self._transport.expectation, ratio * pointer.bpm
        if not _allows(expected, bpm):
            limits = f"{expected.min_bpm:g} to {expected.max_bpm:g}"
            logger.warning("%.0f BPM is outside the tempo range, %s; --bpm-range widens it", bpm, limits)
            return
        scaled = BarPointer(bpm, pointer.meter, ratio * pointer.beats % pointer.meter)
        self._assume(scaled, Constraint.LEVEL, knows_bar=self._transport.tracker.counts_bars)

    def _assume(
        self,
        pointer: BarPointer,
        constraints: Constraint = Constraint.NONE,
        *,
        knows_bar: bool = True,
        is_rough: bool = False,
    ) -> None:
        tracker = self._transport.tracker
        tracker.assume(self._transport.time, pointer, knows_bar=knows_bar, is_rough=is_rough)
        tracker.constraints |= constraints

    def _cue(self, trigger: Trigger, beats: float) -> None:
        """Play on the player's word for so many beats, whatever is heard."""
        transport = self._transport
        if next_mode(transport.mode, trigger) in RUNNING:
            transport.fire(trigger)
            transport.cued_until = transport.time + beats * 60 / (transport.tracker.bpm or USUAL_BPM)
            transport.activity.assume(Doing.PLAYING)

    def _known_bpm(self) -> float | None:
        transport = self._transport
        is_known = transport.mode in RUNNING or transport.mode is Mode.RESTING or transport.has_beat
        return (transport.bpm if is_known else None) or transport.earlier_bpm or transport.expectation.hint_bpm

    @property
    def _knows_meter(self) -> bool:
        """The player's word on the bar fixes the meter too, so a guess from the first few notes will not do."""
        tracker = self._transport.tracker
        return tracker.is_committed or tracker.chances.backbeat >= _SURE_OF_METER

    @property
    def _meter(self) -> int:
        transport = self._transport
        pointer = transport.tracker.pointer if transport.activity.playing > 0.5 and self._knows_meter else None
        return transport.expectation.beats_per_bar or (pointer.meter if pointer else USUAL_METER)


def _allows(expectation: Expectation, bpm: float) -> bool:
    return expectation.min_bpm / _TEMPO_LIMIT_MARGIN <= bpm <= expectation.max_bpm * _TEMPO_LIMIT_MARGIN
