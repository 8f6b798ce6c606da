"""When to play and when to wait: joins the evidence, the player's controls and the beat clock."""

import math

from avbeat.events import TICK_S, Action, Control, Event, Percept, Pulse, Reading, State, Status
from avbeat.fusion.clock import BeatClock
from avbeat.fusion.evidence import Evidence
from avbeat.fusion.handover import Handover
from avbeat.fusion.presence import Presence
from avbeat.settings import Settings

_PLAYING, _HOLDING = State.PLAYING, State.HOLDING  # Looking up an enum's member is slow.
_TICKS_PER_STATUS = 5
_USUAL_BPM = 120.0
_USUAL_METER = 4
_SURELY_AUDIBLE_S = 0.5
_TRUSTED_BEATS = 8
"""How long the player's own word on the beat holds against the senses."""
_RESUMED_BEATS = 4
_COUNT_IN_DELAY_S = 0.25
_ON_THE_OLD_GRID_S = 0.07
_NEW_SONG_AFTER_S = 10.0
_FASTEST_BPM, _SLOWEST_BPM = 400.0, 25.0


class Timekeeper:
    """Turns one percept a tick into decisions, final beats and statuses."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._evidence = Evidence(settings)
        self._presence = Presence()
        self._handover = Handover(settings)
        self._clock = BeatClock(settings)
        self._state = State.LISTENING
        self._has_grid = self._waits_for_score = False
        self._ticks = self._clicks_left = 0
        self._confidence = 0.0
        self._sure_since = math.inf
        self._guided_at = self._seen_at = self._played_at = self._paused_at = -math.inf
        self._unguided_until = self._stubborn_until = -math.inf
        self._follows_score = False

    @property
    def pulse(self) -> Pulse:
        """The outlook after the last tick."""
        time = self._ticks * TICK_S
        silent_s = 0.0 if self._follows_score else max(time - max(self._presence.last_note, self._seen_at, 0.0), 0.0)
        if self._state is _PLAYING or self._state is _HOLDING:
            return Pulse(self._state, self._clock.bpm, self._clock.next_beat, self._confidence, silent_s)
        return Pulse(self._state, self._bpm, silent_s=silent_s)

    @property
    def _bpm(self) -> float | None:
        return self._clock.bpm if self._state is _PLAYING or self._state is _HOLDING else self._evidence.tempo.bpm

    def step(self, percept: Percept) -> list[Event]:
        time, clock = percept.time, self._clock
        events: list[Event] = []
        self._presence.hear(percept)
        self._waits_for_score = percept.score is not None and not percept.score.lost
        if decision := self._evidence.take(percept):
            events.append(decision)
        for control in percept.controls:
            if isinstance(control, Control):
                self._obey(control, time)
        if percept.cue:
            self._take_cue(percept.cue, time)

        heard = self._evidence.heard(time)
        follows_score = heard is not None and heard.quarters is not None  # A score knows its rests.
        if heard and not (follows_score or self._is_audible(time)):
            heard = None
        guide, by_sight = self._handover.step(percept, heard)
        if by_sight:
            self._seen_at = time
        self._follows_score = follows_score
        if self._state is _PLAYING:
            self._play_on(time, guide, by_sight)
        elif self._state is not _HOLDING:
            self._wait(time, guide, by_sight)
        if self._state is _PLAYING or self._state is _HOLDING:
            self._played_at = time
            if beat := clock.advance(time, self._confidence, count_in=self._clicks_left > 0):
                events.append(beat)
                self._clicks_left -= beat.count_in
        self._ticks += 1
        if self._ticks % _TICKS_PER_STATUS == 0:
            audio, video = self._evidence.audio, self._evidence.video
            audio_bpm, video_bpm = audio.bpm if audio else None, video.bpm if video else None
            events.append(Status(time, self._state, self._bpm, audio_bpm, video_bpm, percept.level_db))
        return events

    def _is_audible(self, time: float) -> bool:
        """Whether a beat decided now falls within a bar of the last note. A chord left ringing gets a whole one."""
        if time - self._presence.last_note < _SURELY_AUDIBLE_S:
            return True
        meter = max(self._clock.beats_per_bar or _USUAL_METER, 3)
        period_s = 60 / (self._bpm or _USUAL_BPM)
        allowed_beats = meter + (0.2 if self._presence.ringing else -0.4)
        return time + self._settings.lead_s - self._presence.last_note < allowed_beats * period_s

    def _tempo_for(self, guide: Reading, by_sight: bool) -> float:
        fused_bpm = self._evidence.tempo.bpm
        if guide is self._evidence.audio and guide.quarters is None and fused_bpm and not by_sight:
            return fused_bpm
        return guide.bpm if guide.quarters is not None else self._evidence.levelled(guide.bpm)

    def _play_on(self, time: float, guide: Reading | None, by_sight: bool) -> None:
        clock = self._clock
        if guide and not (time < self._stubborn_until and self._contradicts(guide)):
            clock.steer(guide, self._tempo_for(guide, by_sight), self._settings.clock.follow**4)
            self._guided_at, self._confidence = time, guide.confidence
            return
        if time < self._unguided_until:
            return
        self._confidence *= 0.99
        if self._waits_for_score:
            self._state = State.LISTENING
        elif not self._is_audible(time) and time - self._seen_at > clock.period_s:
            self._state, self._paused_at = State.LISTENING, time
        elif time - self._guided_at > self._settings.clock.coast_beats * clock.period_s:
            self._state = State.LISTENING
            if time - self._presence.last_note > clock.period_s:
                self._paused_at = time

    def _contradicts(self, guide: Reading) -> bool:
        clock = self._clock
        spacing_s = min(clock.period_s, 60 / guide.bpm)
        off_beat = abs(math.remainder((guide.next_beat or 0.0) - clock.next_beat, spacing_s)) > spacing_s / 4
        return off_beat or abs(self._evidence.levelled(guide.bpm) * clock.period_s / 60 - 1) > 0.08

    def _wait(self, time: float, guide: Reading | None, by_sight: bool) -> None:
        settings = self._settings.clock
        if self._state is State.LISTENING and self._has_grid and time - self._played_at > _NEW_SONG_AFTER_S:
            self._forget_song()
        is_sure = guide is not None and guide.confidence >= settings.start_confidence
        self._sure_since = min(self._sure_since, time) if is_sure else math.inf
        if self._state is State.STOPPED:
            return
        if guide and guide.quarters is not None:
            self._join(guide, time)
        elif time - self._paused_at < settings.resume_s and self._presence.firm_note and not self._waits_for_score:
            self._resume(time)
        elif guide and time - self._sure_since >= settings.start_s and (by_sight or not self._presence.is_sparse(time)):
            self._join(guide, time)

    def _join(self, guide: Reading, time: float) -> None:
        assert guide.next_beat is not None
        clock, bpm = self._clock, self._tempo_for(guide, by_sight=False)
        if not (clock.keeps_side or clock.keeps_bar):
            # At half the guide's tempo, take its odd beats.
            late_s = 60 / guide.bpm if bpm < 0.7 * guide.bpm and (guide.position or 1) % 2 == 0 else 0.0
            clock.set(guide.next_beat + late_s, bpm, guide.position)
        clock.steer(guide, bpm, 1.0)
        self._confidence = guide.confidence
        self._start(time, 0)

    def _resume(self, time: float) -> None:
        """After a break: stay on the old grid if the note falls on it, else take the note as a downbeat."""
        clock, note = self._clock, self._presence.last_note
        if abs(math.remainder(note - clock.next_beat, clock.period_s)) > _ON_THE_OLD_GRID_S:
            clock.set(note, clock.bpm, clock.position and 1)
        self._evidence.tempo.restart(clock.bpm)
        self._start(time, 0)
        self._stubborn_until = time + _RESUMED_BEATS / 2 * clock.period_s
        self._guided_at = time + _RESUMED_BEATS / 2 * clock.period_s

    def _start(self, time: float, trusted_beats: float) -> None:
        if self._state is not State.HOLDING:
            self._state = State.PLAYING
        self._has_grid, self._sure_since, self._paused_at, self._guided_at = True, math.inf, -math.inf, time
        self._unguided_until = self._stubborn_until = time + trusted_beats * self._clock.period_s
        if trusted_beats:
            self._confidence = 1.0
        self._clock.rewind(time)

    def _forget_song(self) -> None:
        self._clock.keeps_side = self._clock.keeps_bar = self._has_grid = False
        self._evidence.level_bpm = None

    def _take_cue(self, cue: Reading, time: float) -> None:
        """Taps, or a visual count-in, which has a `position` and counts only while we wait."""
        assert cue.next_beat is not None
        clock = self._clock
        if cue.position and self._state is not State.LISTENING:
            return
        position = cue.position or clock.position
        if not cue.position and position:
            beats_later = round((cue.next_beat - clock.next_beat) / clock.period_s)
            position = (position - 1 + beats_later) % (clock.beats_per_bar or _USUAL_METER) + 1
        clock.set(cue.next_beat, cue.bpm, position)
        clock.keeps_side, self._has_grid = not cue.position, True
        self._evidence.told(time, cue.bpm)
        if self._state is not State.STOPPED:
            self._start(time, _RESUMED_BEATS if cue.position else _TRUSTED_BEATS)
            if cue.position:
                clock.set(cue.next_beat, cue.bpm, position)  # Not on the last nod, but with the first note.

    def _obey(self, control: Control, time: float) -> None:
        clock, running = self._clock, self._state in (State.PLAYING, State.HOLDING)
        match control.action:
            case Action.STOP:
                self._state, self._clicks_left = State.STOPPED, 0
            case Action.START if not running:
                self._start_by_hand(time)
            case Action.COUNT_IN:
                self._count_in(time)
            case Action.HOLD if running:
                self._state = State.PLAYING if self._state is State.HOLDING else State.HOLDING
                clock.period_s, self._guided_at, self._confidence = 60 / clock.bpm, time, 1.0
            case Action.DOUBLE | Action.HALVE if self._bpm:
                self._scale_tempo(time, 2.0 if control.action is Action.DOUBLE else 0.5)
            case Action.SHIFT if running:
                clock.set(clock.next_beat + clock.period_s / 2, clock.bpm, clock.position)
                clock.keeps_side = True
                clock.rewind(time)
            case Action.ONE if running:
                clock.mark_downbeat(control.time)
            case Action.NEXT_SONG:
                self._forget_song()

    def _known_bpm(self) -> float | None:
        last_bpm = self._clock.bpm if self._has_grid else None
        return self._bpm or last_bpm or self._settings.tempo.hint_bpm

    def _start_by_hand(self, time: float) -> None:
        """Join the player if they can be heard; else begin at a known tempo; else listen."""
        self._state = State.LISTENING
        if self._is_audible(time) and (guide := self._evidence.heard(time)):
            self._join(guide, time)
        elif bpm := self._known_bpm():
            self._clock.set(time + self._settings.lead_s + 0.01, bpm, 1)
            self._start(time, _TRUSTED_BEATS)

    def _count_in(self, time: float) -> None:
        clock, bpm = self._clock, self._known_bpm() or _USUAL_BPM
        self._evidence.told(time, bpm)
        self._clicks_left = clock.beats_per_bar or _USUAL_METER
        clock.period_s = 60 / bpm
        self._start(time, self._clicks_left + _TRUSTED_BEATS)
        clock.set(time + self._settings.lead_s + max(_COUNT_IN_DELAY_S, 0.6 * clock.period_s), bpm, 1)

    def _scale_tempo(self, time: float, ratio: float) -> None:
        clock, bpm = self._clock, (self._bpm or _USUAL_BPM) * ratio
        if not _SLOWEST_BPM <= bpm <= _FASTEST_BPM:
            return
        self._evidence.told(time, bpm)
        is_weak_beat = ratio < 1 and (clock.position or 1) % 2 == 0
        beats_into_bar = (clock.position or 1) - 1 + is_weak_beat
        position = clock.position and int(beats_into_bar * ratio) % (clock.beats_per_bar or _USUAL_METER) + 1
        clock.set(clock.next_beat + is_weak_beat * clock.period_s, bpm, position)
        clock.rewind(time)
