from dataclasses import replace

import numpy as np
import pytest
from scipy.io import wavfile

from avbeat import DrumSound, Pipeline, Strike, load_settings
from avbeat.cleanup.balance import Balance
from avbeat.cleanup.bands import STEPS_PER_TICK
from avbeat.cleanup.strokes import StrokeModel
from avbeat.events import RATE_HZ, TICK_S
from avbeat.replay import run
from avbeat.take import Take
from scripts.experiments.closed_loop import perform as perform_in_room
from scripts.experiments.room import laptop
from tests.support import between, errors_s, f_score, perform, play, times

RESPONSE = np.random.default_rng(0).normal(0, 0.03, 12_000) * np.exp(-np.arange(12_000) / 2200)


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    response = np.random.default_rng(0).normal(0, 0.02, RATE_HZ // 2) * np.exp(-np.arange(RATE_HZ // 2) / 2500)
    response[0] = 1
    wavfile.write(path := tmp_path_factory.mktemp("room") / "room.wav", RATE_HZ, response.astype(np.float32))
    return path


def in_the_loop(song, folder, room, kind, mode="auto"):
    song.write(folder / "song.wav")
    return run(
        folder / "song.wav", load_settings(changes={"loop": {"kind": kind, "room": room}, "self_hearing.mode": mode})
    )


@pytest.mark.parametrize("kind", ["speakers", "robot"])
def test_a_drummer_that_hears_itself_follows_the_player_and_stops_within_two_bars(tmp_path, room, kind):
    song = perform(bpm=((0, 110), (12, 110), (16, 121)), stop_s=24, duration_s=32)
    take = in_the_loop(song, tmp_path, room, kind)
    assert f_score(take, song, 5, 12) == f_score(take, song, 20) == 100
    assert times(take)[-1] < 24 + 4


@pytest.mark.parametrize(("bpm", "stop_s"), [(121, 19), (132, 17.3)])
def test_a_robot_does_not_take_the_ring_of_its_last_cymbal_for_the_player(tmp_path, room, bpm, stop_s):
    take = in_the_loop(perform(bpm=bpm, stop_s=stop_s, duration_s=stop_s + 8), tmp_path, room, "robot")
    assert take.strikes[-1].time < stop_s + 8 * 60 / bpm


def test_the_power_of_a_stroke_fades_after_its_template_has_ended():
    model, ringing, quiet = StrokeModel(), np.ones((STEPS_PER_TICK, 64), "f4"), np.zeros(64, "f4")
    model.expect([Strike(0.1, "crash", 100)])
    levels_db = [10 * np.log10(model.explain(tick * TICK_S, ringing, quiet).mean()) for tick in range(10, 150)]
    assert np.diff(levels_db).min() > -1 and levels_db[-1] < levels_db[0] - 15


@pytest.mark.parametrize(("mode", "within_s"), [("robot", 0.008), ("speakers", 0.02), ("both", 0.02)])
def test_a_drummer_that_the_microphone_does_not_hear_leaves_the_beats_in_place(mode, within_s):
    song = perform(bpm=96, duration_s=16)
    unheard = play(song, changes={"self_hearing.mode": mode})
    assert between(times(unheard), 6, 15.8) == pytest.approx(between(times(play(song)), 6, 15.8), abs=within_s)


def test_without_self_hearing_it_plays_on_to_itself(tmp_path, room):
    assert times(in_the_loop(perform(stop_s=8, duration_s=18), tmp_path, room, "speakers", "off"))[-1] > 17


def closed_loop(song, room, changes=None):
    player = np.concatenate([block.samples for block in song.inputs(1)])
    return perform_in_room(player, room, changes)


@pytest.mark.parametrize(("delay_s", "calibrated_ms"), [(0.2, 0), (-0.1, 150)])
def test_it_finds_a_delay_that_nothing_reports_and_is_heard_on_the_beat(delay_s, calibrated_ms):
    """With a calibration that is too long, the sound comes before its time."""
    song, changes = perform(bpm=110, stop_s=12, duration_s=17), {"drummer.phrase_bars": 0, "drummer.style": "rock"}
    changes |= {"rig.speaker_delay_ms": calibrated_ms, "lead_ms": 50 + calibrated_ms}
    strikes = closed_loop(song, replace(laptop(RESPONSE), delay_s=delay_s), changes).strikes
    heard = np.array([strike.time + delay_s for strike in strikes if strike.drum == "snare"])
    assert len(between(heard, 8, 12)) >= 3 and np.abs(errors_s(between(heard, 8, 12), song.beats)).max() < 0.02
    assert strikes[-1].time < 12 + 8 * 60 / 110


@pytest.mark.parametrize("delays_s", [{"kick": 0.09, "snare": 0.05, "hat": 0.025}, {"kick": -0.025, "snare": 0.03}, {}])
def test_a_robot_finds_each_drums_delay_and_is_heard_on_its_beats(delays_s):
    """Without delays, the microphone does not hear it at all."""
    changes = {"self_hearing.mode": "robot", "drummer.style": "rock", "drummer.phrase_bars": 0}
    pipeline, take = Pipeline(load_settings(changes=changes)), Take()
    drums = DrumSound(load_settings(changes={"drummer.volume": 0.7 * bool(delays_s)}), RATE_HZ)
    for sound in perform(bpm=120, duration_s=20).inputs(TICK_S):
        mixed = sound.samples / 4 + drums.render(sound.time, len(sound.samples))
        for event in pipeline.push(replace(sound, samples=mixed)):
            if isinstance(event, Strike):
                drums.add(event := replace(event, time=event.time + delays_s.get(event.drum, 0)))
            take.extend([event])
    for drum in ("kick", "snare", "hat"):
        assert pipeline.echo.drum_delays_s.get(drum, 0) == pytest.approx(delays_s.get(drum, 0), abs=0.008)
        heard = between(np.array([strike.time for strike in take.strikes if strike.drum == drum]), 15)
        errors = errors_s(heard, times(take))
        assert abs(np.median(errors[np.abs(errors) < 0.12])) < 0.012  # The others are off-beats.


def test_drums_that_hide_the_player_are_turned_down_with_advice_and_up_again_when_they_do_not(caplog):
    balance, player = Balance(load_settings(changes={"self_hearing.mode": "robot"}).self_hearing), np.ones(64, "f4")
    for _ in range(1000):
        balance.step(player, 30 * balance.gain**2 * player, 6400 * balance.gain**2, is_playing=True)
    assert 0.12 < balance.gain < 0.2 and "microphone nearer" in balance.advice
    assert [record.getMessage() for record in caplog.records] == [balance.advice]
    for _ in range(600):
        balance.step(player, 0 * player, 0.0, is_playing=True)
    assert balance.gain == 1 and balance.advice is None
