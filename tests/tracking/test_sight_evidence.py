"""What the picture does to the beat. The sound and the motion are given as percepts, so that each case is exact."""

from dataclasses import replace

import numpy as np
import pytest

from avbeat import Beat, Status, load_settings, replay
from avbeat.audio.features import SILENCE_DB
from avbeat.evaluate.evaluation import score_take
from avbeat.events import TICK_S, Echo, Percept, Reading, Sight
from avbeat.listeners.learned import layout
from avbeat.settings.thresholds import thresholds_in_use
from avbeat.simulate import Performance, Scene
from avbeat.timing.transport import Transport
from avbeat.tracking.motion_features import SIGNALS, MotionHistory
from tests.support import between, errors_s

END_S, CHANGE_S = 18, 9
TIMES = np.arange(0, END_S, TICK_S) + TICK_S
HEAD, HAND, ELSEWHERE, DANCER = np.s_[2:5, 3:6], np.s_[9:12, 3:7], np.s_[9:12, 8:11], np.s_[:, 12:]
PLAYING_DB, QUIET_DB = -30.0, -80.0


def counts(bpm, end_bpm=None):
    """The beats that have passed at each tick, for a player who changes pace in the 6 s after `CHANGE_S`."""
    return np.cumsum(np.interp(TIMES, (CHANGE_S, CHANGE_S + 6), (bpm, end_bpm or bpm))) * TICK_S / 60


def beats_of(count):
    return np.interp(np.arange(1, count[-1]), count, TIMES)


def swing(part, count, since=0, until=END_S, size=0.1):
    return part, size * np.sin(2 * np.pi * count) * ((since <= TIMES) & (until > TIMES))


def fidget(part, since=0):
    return part, np.random.default_rng(1).normal(0, 0.1, len(TIMES)) * (since <= TIMES)


def player(count, **when):
    return [swing(HEAD, count, **when), swing(HAND, 2 * count, **when)]


def percepts(count, movers, *, then_db=None, seen_bpm=None, heard_until=CHANGE_S, gap=(0, 0)):
    """The ear follows `count`. With `then_db`, it hears only a sound of that level after `heard_until`."""
    velocities = np.zeros((len(TIMES), 16, 16, 2), np.float16)
    for (rows, columns), speeds in movers or ():
        velocities[:, rows, columns, 1] += speeds[:, None, None]
    rates_bpm = 60 * np.gradient(count, TIMES)
    for tick, (time, beats, bpm) in enumerate(zip(TIMES.tolist(), count.tolist(), rates_bpm.tolist(), strict=True)):
        sights = ()
        if movers is not None and tick % 2 and not gap[0] < time < gap[1]:
            seen = Reading(time, seen_bpm, 0.9, time + -time % (60 / seen_bpm)) if seen_bpm and time > 2 else None
            sights = (Sight(time, seen, np.append(velocities[tick], np.float16(0))),)
        if then_db is not None and time > heard_until:
            yield Percept(time, then_db, 0.0, Reading(time, bpm, 0.0), sights)
        else:
            heard = Reading(time, bpm, 0.98, time + -beats % 1 * 60 / bpm, int(beats + 1) % 4 + 1, 4)
            yield Percept(time, PLAYING_DB, float(beats % 1 < bpm / 60 * TICK_S), heard, sights)


def run(items, changes=None, kind=Beat):
    transport = Transport(load_settings(changes=changes))
    return [event for percept in items for event in transport.step(percept) if isinstance(event, kind)]


def played(*arguments, changes=None, **options):
    return np.array([beat.time for beat in run(percepts(*arguments, **options), changes)])


def assert_follows(beats, count, within_s=0.05):
    truth = between(beats_of(count), CHANGE_S, END_S - 0.5)
    assert np.abs(errors_s(truth, beats)).max() < within_s
    assert len(between(beats, truth[0] - 0.1, truth[-1] + 0.1)) == len(truth)


@pytest.mark.parametrize(("end_bpm", "then_db"), [(112, PLAYING_DB), (90, QUIET_DB)])
def test_a_player_who_cannot_be_heard_is_followed_and_not_the_dancer(end_bpm, then_db):
    count = counts(100, end_bpm)
    assert_follows(played(count, [*player(count), swing(DANCER, counts(117))], then_db=then_db), count)


def test_a_head_that_nods_on_in_silence_keeps_the_drummer_playing():
    count = counts(100)
    movers = [swing(HEAD, count), swing(HAND, 2 * count, until=CHANGE_S)]
    assert_follows(played(count, movers, then_db=QUIET_DB), count)


def test_a_player_who_shifts_in_the_chair_during_noise_is_still_followed():
    count = counts(100, 104)
    movers = [*player(count, until=CHANGE_S + 1), swing(ELSEWHERE, 2 * count, since=CHANGE_S + 1)]
    assert_follows(played(count, movers, then_db=PLAYING_DB), count, within_s=0.07)


def test_frames_that_are_lost_for_a_second_do_no_harm():
    count = counts(100, 106)
    assert_follows(played(count, player(count), then_db=PLAYING_DB, gap=(7.5, 8.5)), count)


@pytest.mark.parametrize(
    ("fidgets", "then_db", "within_s"),
    [(False, QUIET_DB, 2.7), (False, PLAYING_DB, 3.2), (True, QUIET_DB, 3.2), (True, PLAYING_DB, 8)],
)
def test_a_player_who_goes_still_or_only_fidgets_has_ended(fidgets, then_db, within_s):
    count = counts(100)
    movers = [*player(count, until=CHANGE_S), swing(DANCER, counts(117)), *[fidget(HAND, CHANGE_S)] * fidgets]
    assert CHANGE_S - 0.7 < played(count, movers, then_db=then_db)[-1] < CHANGE_S + within_s


@pytest.mark.parametrize(("kind", "plays_on"), [("ringing", False), ("other", True)])
def test_a_last_chord_before_the_applause_ends_the_song_though_the_player_moves_about(kind, plays_on):
    def heard_as_kinds(percept):
        logits = np.zeros(layout.OUTPUTS, np.float32)
        logits[[layout.PRESENCE, layout.NOTE, layout.FIRST_NOTE]] = -5
        logits[layout.KIND][layout.KINDS.index(kind if percept.time < CHANGE_S + 1 else "other")] = 5
        return replace(percept, heard=replace(percept.heard, logits=logits)) if percept.time > CHANGE_S else percept

    beats = run(map(heard_as_kinds, percepts(counts(100), [fidget(HAND)], then_db=PLAYING_DB)))
    assert beats[-1].time > CHANGE_S + 6 if plays_on else beats[-1].time < CHANGE_S + 3


def test_in_noise_the_tempo_is_held_for_a_player_whose_motion_shows_no_beat():
    count = counts(100)
    beats = played(count, [fidget(HAND)], then_db=PLAYING_DB, heard_until=END_S - 6)
    assert_follows(beats, count, within_s=0.1)


@pytest.mark.parametrize(
    ("movers", "seen_bpm"), [([], None), ([swing(DANCER, counts(83))], 83), ([swing(DANCER, counts(127))], 127)]
)
def test_a_still_picture_or_a_dancer_out_of_time_changes_no_beat_that_is_heard(movers, seen_bpm):
    count = counts(100, 106)
    assert played(count, movers, seen_bpm=seen_bpm).tolist() == played(count, None).tolist()


def test_a_dancer_is_not_believed_while_the_ear_still_looks_for_the_beat():
    def slow_to_hear(items):
        return (replace(one, heard=replace(one.heard, confidence=0.1)) if one.time < 3.5 else one for one in items)

    seeing = percepts(counts(84), [swing(DANCER, counts(120))], seen_bpm=120)
    assert run(slow_to_hear(seeing)) == run(slow_to_hear(percepts(counts(84), None)))


def test_the_ear_prevails_when_the_picture_stops_going_with_it():
    count = counts(100, 110)
    assert_follows(played(count, player(counts(100))), count)


def test_the_picture_prevails_over_an_ear_that_may_be_hearing_the_drums():
    count = counts(100, 106)
    items = (replace(percept, echo=Echo(masked=0.2)) for percept in percepts(counts(100), player(count)))
    assert_follows(np.array([beat.time for beat in run(items)]), count)


@pytest.mark.parametrize(
    ("heard_bpm", "seen_bpm", "bpm"), [(198, 99, 99), (124, 62, 124), (70, 140, 70), (198, 85, 198)]
)
def test_the_picture_halves_only_a_fast_tempo_whose_half_it_sees(heard_bpm, seen_bpm, bpm):
    beats = run(percepts(counts(heard_bpm), [swing(HEAD, counts(seen_bpm))], seen_bpm=seen_bpm))
    assert [beat.bpm for beat in beats if not beat.provisional] == pytest.approx(
        [bpm] * sum(not beat.provisional for beat in beats), rel=0.02
    )
    assert not beats[-1].provisional


def test_a_muted_player_who_speeds_up_is_followed_beside_a_robot(tmp_path):
    scene = Scene(
        duration_s=22, bpm=[(0, 100), (11, 100), (18, 112)], muted=[(10, 22)], picture_size=(160, 120), fps=20
    )
    (performance := Performance(scene)).write(tmp_path / "take.mkv")
    take = replay.run(
        tmp_path / "take.mkv", load_settings(changes={"loop.kind": "robot", "self_hearing.mode": "robot"})
    )
    assert score_take(take, performance.beats, start_s=10).values["F"] >= 85
    assert [decision.leader for decision in take.decisions if decision.time > 12].count("audio") == 0
    assert all(decision.video_snr > 2 for decision in take.decisions if decision.time > 12)


def test_without_any_sound_the_picture_leads():
    count = counts(100)
    assert_follows(played(count, player(count), then_db=SILENCE_DB, heard_until=0, seen_bpm=100), count)


def test_someone_who_moves_in_a_quiet_room_starts_nothing():
    count = counts(100)
    assert len(played(count, player(count), then_db=QUIET_DB, heard_until=0, seen_bpm=100)) == 0


def test_the_status_shows_how_much_each_sense_counts():
    count = counts(100)
    statuses = run(percepts(count, player(count, until=15), then_db=PLAYING_DB), kind=Status)
    heard, drowned, still = (statuses[10 * second] for second in (8, 13, 17))
    assert (heard.audio_weight, drowned.audio_weight) == (1, 0)
    assert heard.video_weight == 0 and still.video_weight < 0.1 < 0.9 < drowned.video_weight


MOTION_CHANGES = {
    "motion.memory_s": (3, {}),
    "motion.clear_confidence": (1, {}),
    "motion.phase_weight": (0.3, {}),
    "motion.repetition_weight": (3, {}),
    "motion.coast_s": (1, {"movers": [fidget(HAND)]}),
    "motion.halve_above_bpm": (90, {"seen_bpm": 50}),
    "motion.lead_confidence": (1, {"then_db": SILENCE_DB, "heard_until": 0, "seen_bpm": 100}),
    "fusion.min_video_confidence": (1, {"then_db": SILENCE_DB, "heard_until": 0, "seen_bpm": 100}),
}


@pytest.mark.parametrize(
    "key", sorted({*thresholds_in_use(load_settings())} - {*thresholds_in_use(load_settings(), has_picture=False)})
)
def test_each_threshold_of_the_camera_changes_the_beats(key):
    count, (value, case) = counts(100), MOTION_CHANGES[key]
    items = list(percepts(count, **{"movers": player(count), "then_db": PLAYING_DB, "heard_until": 8} | case))[:650]
    assert run(items, {key: value}) != run(items)


def test_the_history_holds_the_last_five_seconds_at_any_frame_rate():
    history, times = MotionHistory(), np.cumsum(np.random.default_rng(0).uniform(0.023, 0.1, 1200))
    for index, time in enumerate(times):
        history.push(time, np.full(SIGNALS, index, np.float32))
        expected = np.flatnonzero(times[: index + 1] >= time - 5)
        assert np.array_equal(history.times, times[expected]) and np.array_equal(history.signals[:, 0], expected)
