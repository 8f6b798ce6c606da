"""The groove by ear: its style, its kick, how busy it is, and its human touch."""

import numpy as np
import pytest

from avbeat import load_settings
from avbeat.drummer.hindsight import arrange
from avbeat.drummer.repertoire import Repertoire
from avbeat.song.rhythm import heard_swing
from avbeat.song.song import Song, SongSection
from avbeat.take import Take
from tests.drummer.stage import drum, of
from tests.drummer.test_arrangement import beats, part, sound, within
from tests.support import ROOT, perform, play

PUSHED = (0, 1, 1.5, 3)


def figure(in_a_bar, start=0, end=64):
    return [bar + beat for bar in range(start, end, 4) for beat in in_a_bar]


def strumming(notes):
    """The onset strength of `notes`, in beats, for the live stage."""
    times = 1.02 + 0.5 * np.array(notes)
    return lambda time: 0.6 * (np.abs(times - time).min() < 0.011) + 0.02


@pytest.mark.parametrize(("pattern", "bpm", "style"), [("4", 108, "folk"), ("3", 112, "shuffle"), ("1", 62, "ballad")])
def test_it_chooses_the_style_by_ear_within_four_bars_and_keeps_it(pattern, bpm, style):
    take = play(perform(pattern=pattern, bpm=bpm, duration_s=40 * 60 / bpm), changes={"tempo.hint_bpm": bpm})
    first, last = take.sections[0], take.sections[-1]
    assert (last.style, last.meter) == (style, "4/4") and last.time - first.time < 16.5 * 60 / bpm


def test_chops_off_the_beat_alone_are_not_taken_for_swing():
    onsets = np.full((8, 24), 0.02)
    onsets[:, 22], onsets[:, 12:16] = 0.03, (0.3, 0.5, 0.6, 0.3)
    assert heard_swing(onsets) == 0.5


@pytest.mark.parametrize(("swings", "off_beat"), [(0.6, 7.333), (0.1, 7.25)])
def test_late_notes_begin_no_swing_that_the_listener_denies(swings, off_beat):
    onset = strumming([beat + share for beat in range(40) for share in (0, 0.68)])
    assert of(drum(onset=onset, swings=swings, drummer={"style": "rock"}), "hat", 7.1, 7.4) == [off_beat]


def test_the_kick_takes_a_recurring_push_in_place_of_the_beat_and_leaves_a_single_one():
    at = part([beats(64)], sound(sorted([*figure(PUSHED), 42.5])), {"drummer.style": "auto", "drummer.endings": False})
    assert within(at("kick"), 0, 60) == figure((0, 1.5), end=60)


def test_live_the_kick_learns_the_push_from_the_bars_before():
    strikes = drum(onset=strumming(figure(PUSHED)))
    assert of(strikes, "kick", 7, 11) == [7, 7.75, 9, 9.75]


def test_the_kick_has_a_songs_accents_from_its_first_bar():
    song = Song(sections=(SongSection(bars=9, style="rock", accents=((0, 2, 3.5), (1.5,))),))
    assert of(drum(places=list(song.places())), "kick", end=5) == [1, 2, 2.75, 3, 3.75]


def test_a_named_style_keeps_its_own_kick_and_backbeat():
    at = part([beats(64)], sound(figure(PUSHED)), {"drummer.style": "rock", "drummer.phrase_bars": 0})
    assert within(at("kick"), 0, 56) == figure((0, 2, 2.5), end=56)
    assert within(at("snare"), 0, 56) == figure((1, 3), end=56)


@pytest.mark.parametrize("style", ["auto", "rock"])
def test_one_control_goes_from_simple_to_busy(style):
    simple, usual, busy = (drum(drummer={"busy": busy, "style": style}) for busy in (0, 0.5, 1))
    assert len(simple) < len(usual) < len(busy) and all(strike.time % 0.5 == 0 for strike in simple)
    assert any(strike.drum == "snare" and strike.velocity < 40 for strike in busy)


def test_the_same_seed_gives_the_same_drums_and_no_two_bars_are_alike():
    first, again, other = (drum(drummer={"humanize": 0.5, "seed": seed}) for seed in (1, 1, 2))
    assert first == again != other
    hats = [strike for strike in first if strike.drum == "hat" and strike.velocity > 65]
    late_s = np.array([(hat.time + 0.25) % 0.5 - 0.25 for hat in hats])
    assert 0.002 < late_s.std() < np.abs(late_s).max() < 0.012 and len({hat.velocity for hat in hats}) > 10


@pytest.mark.parametrize(
    "options", [{"files": [ROOT / "calibration/example-robot.toml"]}, {"count_in": 40}], ids=["robot", "count-in"]
)
def test_robots_and_clicks_stay_on_the_grid(options):
    exact, human = (of(drum(drummer={"humanize": amount, "style": "rock"}, **options)) for amount in (0, 1))
    assert exact and human == exact


@pytest.mark.parametrize("seed", range(3))
def test_fills_vary_and_a_crash_falls_only_on_a_1(seed):
    settings = load_settings(changes={"drummer.seed": seed, "drummer.phrase_bars": 4, "drummer.humanize": 0})
    song = Song(sections=(SongSection(bars=4, style="rock"),) * 8)
    known = {beat.time: place for beat, place in zip(beats(128), song.places(), strict=True)}
    strikes = Take.of(arrange([beats(128)], sound(np.arange(0, 128, 0.5)), settings, Repertoire(), known=known)).strikes
    fills = {tuple((s.time % 8, s.drum) for s in strikes if end - 1 <= s.time < end) for end in range(9, 60, 8)}
    assert len(fills) > 4 and of(strikes, "crash") == list(range(9, 60, 8))
