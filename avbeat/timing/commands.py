"""What the player's commands, taps and count-ins do to the transport."""

import logging
import math
from typing import TYPE_CHECKING

from avbeat.events import TICK_S, Action, Control, Expectation, Reading
from avbeat.timing.modes import RUNNING, Mode
from avbeat.timing.song import USUAL_BPM
from avbeat.tracking.state_space import BarPointer
from avbeat.tracking.tracker import USUAL_METER, Told, pointer_of

if TYPE_CHECKING:
    from avbeat.timing.transport import Transport

logger = logging.getLogger(__name__)

_TOLD_BEATS, _COUNTED_IN_BEATS = 8, 5
"""How long the drummer plays on the player's word alone, and on a count-in that it heard or saw."""
_COUNT_IN_DELAY_S, _COUNT_IN_DELAY_BEATS = 0.25, 0.6
_SAME_TEMPO = 0.2
_SURE_OF_METER = 0.9
_TEMPO_LIMIT_MARGIN = 1.03


class Commands:
    def __init__(self, transport: "Transport") -> None:
        self._transport = transport

    def obey(self, control: Control) -> None:
        transport = self._transport
        tracker, mode, is_running = transport.song.tracker, transport.mode, transport.mode in RUNNING
        pointer = tracker.pointer_at(transport.time) if is_running or transport.has_beat else None
        match control.action:
            case Action.STOP:
                transport.song.earlier_bpm = self._known_bpm()
                transport.enter(Mode.STOPPED)
            case Action.START if not is_running:
                self._start()
            case Action.START if mode is Mode.JOINING:
                transport.enter(Mode.PLAYING)
            case Action.COUNT_IN:
                self._count_in()
            case Action.HOLD if pointer and is_running:
                transport.enter(Mode.PLAYING if mode is Mode.HOLDING else Mode.HOLDING)
                held = pointer._replace(bpm=transport.bpm or pointer.bpm)
                self._assume(held, Told.NOTHING, knows_bar=tracker.counts_bars)
            case Action.DOUBLE | Action.HALVE if pointer:
                self._scale_tempo(pointer, 2.0 if control.action is Action.DOUBLE else 0.5)
            case Action.SHIFT if pointer:
                self._assume(pointer.after(-30 / pointer.bpm), Told.SIDE, knows_bar=tracker.counts_bars)
            case Action.ONE if pointer:
                marked = round(pointer.after(control.time - transport.time).beats)
                meter = pointer.meter if self._knows_meter else transport.expectation.beats_per_bar or USUAL_METER
                self._assume(BarPointer(pointer.bpm, meter, (pointer.beats - marked) % meter), Told.BAR, is_rough=True)
                if mode is Mode.JOINING:
                    transport.enter(Mode.PLAYING)

    def take_cue(self, cue: Reading) -> None:
        """Taps; or the player's count-in, which has a `position`."""
        pointer = pointer_of(cue, self._transport.time, self._meter)
        if cue.position:
            self._take_count_in(cue, pointer)
        else:
            self._take_taps(pointer)

    def _take_count_in(self, cue: Reading, pointer: BarPointer) -> None:
        assert cue.next_beat is not None
        transport = self._transport
        if transport.mode in (Mode.LISTENING, Mode.RESTING, Mode.JOINING) and _allows(transport.expectation, cue.bpm):
            self._assume(pointer, Told.NOTHING, is_rough=True)
            self._play_unaided(Mode.PLAYING, _COUNTED_IN_BEATS)
            transport.clock.not_before, transport.song.began_at = cue.next_beat - 30 / cue.bpm, cue.next_beat

    def _take_taps(self, tapped: BarPointer) -> None:
        """Taps near the tempo that is being played move the beat, but keep the count."""
        transport = self._transport
        tracker, transport.song.earlier_bpm = transport.song.tracker, tapped.bpm
        before = tracker.pointer_at(transport.time) if tracker.is_committed else None
        keeps_count = False
        if before and (keeps_count := abs(before.bpm / tapped.bpm - 1) < _SAME_TEMPO):
            ahead_s = math.remainder(tapped.beats - before.beats, 1) * 60 / tapped.bpm
            tapped = before._replace(bpm=tapped.bpm).after(ahead_s)
        self._assume(tapped, Told.LEVEL | Told.SIDE, knows_bar=keeps_count and tracker.counts_bars, is_rough=True)
        if transport.mode is not Mode.STOPPED:
            self._play_unaided(Mode.PLAYING if keeps_count else Mode.JOINING, _TOLD_BEATS)

    def _start(self) -> None:
        """Join the player if they can be heard; else begin at a known tempo; else listen."""
        transport = self._transport
        if transport.has_beat:
            transport.enter(Mode.PLAYING)
        elif bpm := self._known_bpm():
            self._begin_bar(bpm, transport.lead_s + TICK_S / 2)
            self._play_unaided(Mode.PLAYING, _TOLD_BEATS)
        else:
            transport.enter(Mode.LISTENING)

    def _count_in(self) -> None:
        transport, bpm, meter = self._transport, self._known_bpm() or USUAL_BPM, self._meter
        delay_s = transport.lead_s + max(_COUNT_IN_DELAY_S, _COUNT_IN_DELAY_BEATS * 60 / bpm)
        self._begin_bar(bpm, delay_s)
        self._play_unaided(Mode.COUNTING_IN, 1 + meter + _TOLD_BEATS)
        transport.song.counted_until = transport.time + delay_s + (meter - 0.5) * 60 / bpm

    def _begin_bar(self, bpm: float, delay_s: float) -> None:
        self._assume(BarPointer(bpm, self._meter, 0.0).after(-delay_s), Told.LEVEL, is_rough=True)
        self._transport.clock.not_before = self._transport.time + delay_s - TICK_S

    def _scale_tempo(self, pointer: BarPointer, ratio: float) -> None:
        expected, bpm = self._transport.expectation, ratio * pointer.bpm
        if not _allows(expected, bpm):
            limits = f"{expected.min_bpm:g} to {expected.max_bpm:g}"
            logger.warning("%.0f BPM is outside the tempo range, %s; --bpm-range widens it", bpm, limits)
            return
        scaled = BarPointer(bpm, pointer.meter, ratio * pointer.beats % pointer.meter)
        self._assume(scaled, Told.LEVEL, knows_bar=self._transport.song.tracker.counts_bars)

    def _assume(self, pointer: BarPointer, told: Told, *, knows_bar: bool = True, is_rough: bool = False) -> None:
        tracker = self._transport.song.tracker
        tracker.assume(self._transport.time, pointer, knows_bar=knows_bar, is_rough=is_rough)
        tracker.told |= told

    def _play_unaided(self, mode: Mode, beats: float) -> None:
        """Play on the player's word for so many beats, whatever is heard."""
        transport = self._transport
        transport.enter(Mode.HOLDING if transport.mode is Mode.HOLDING and mode is not Mode.COUNTING_IN else mode)
        transport.song.present_at = transport.time + beats * transport.song.period_s

    def _known_bpm(self) -> float | None:
        transport = self._transport
        is_known = transport.mode in RUNNING or transport.mode is Mode.RESTING or transport.has_beat
        return (transport.bpm if is_known else None) or transport.song.earlier_bpm or transport.expectation.hint_bpm

    @property
    def _knows_meter(self) -> bool:
        """The player's word on the bar fixes the meter too, so a guess from the first few notes will not do."""
        tracker = self._transport.song.tracker
        return tracker.is_committed or tracker.backbeat_confidence >= _SURE_OF_METER

    @property
    def _meter(self) -> int:
        transport = self._transport
        pointer = transport.song.tracker.pointer if transport.presence.has_beat else None
        return transport.expectation.beats_per_bar or (pointer.meter if pointer else USUAL_METER)


def _allows(expectation: Expectation, bpm: float) -> bool:
    return expectation.min_bpm / _TEMPO_LIMIT_MARGIN <= bpm <= expectation.max_bpm * _TEMPO_LIMIT_MARGIN
