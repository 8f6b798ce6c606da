"""The notes that the drummer plays to beats that are given."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat import Action, load_settings
from avbeat.drummer.polyphony import SHORTEST_RESTRIKE_S
from avbeat.drummer.repertoire import Repertoire, SetListEntry, built_in_names
from avbeat.drummer.style import LOUD, NORMAL, QUIET
from avbeat.events import Drum
from tests.drummer.stage import STEADY, drum, of
from tests.support import ROOT, perform, play


def test_there_are_twelve_styles_with_variants_fills_and_an_ending():
    wanted = "rock pop ballad funk shuffle swing bossa reggae country waltz 6/8 click"
    for style in map(Repertoire().style, wanted.split()):
        assert len({style.grooves[level] for level in (QUIET, NORMAL, LOUD)}) == 3
        assert style.fills and style.ending[0]


@pytest.mark.parametrize("name", built_in_names())
def test_each_style_plays_its_own_pattern(name):
    style = Repertoire().style(name)
    pattern = style.grooves[NORMAL]
    written = {
        (round(1 + 0.5 * (beat + (style.swing if hit.offset == 0.5 else float(hit.offset))), 5), hit.drum, hit.velocity)
        for beat, hits in enumerate(pattern)
        for hit in hits
    }
    played = drum(meter=style.beats_per_bar, drummer={"style": name})
    assert {(round(s.time, 5), s.drum, s.velocity) for s in played if s.time < 1 + 0.5 * len(pattern)} == written


def test_rock_has_its_backbeat_and_comes_in_on_1():
    strikes = drum(first=3, drummer={"style": "rock"})
    assert strikes[0].time == 2
    assert (of(strikes, "kick", 2, 4), of(strikes, "snare", 2, 4)) == ([2, 3, 3.25], [2.5, 3.5])


def test_a_phrase_ends_in_a_fill_and_the_next_begins_with_a_crash():
    strikes = drum(drummer={"style": "rock"})
    assert of(strikes, "low_tom") == [16.75, 16.875] and of(strikes, "crash") == [17]
    assert of(drum(controls=[(5.1, Action.FILL)]), "crash", end=9) == [7]


@pytest.mark.parametrize(("change_db", "marker"), [(-10, "rim"), (10, "ride")])
def test_it_follows_the_players_loudness(change_db, marker):
    strikes = drum(level=lambda time: -30 + change_db * (time > 9))
    kicks = {strike.time: strike.velocity for strike in strikes if strike.drum is Drum.KICK}
    assert np.sign(kicks[13] - kicks[7]) == np.sign(change_db)
    assert not of(strikes, marker, end=9) and of(strikes, marker, 13, 15)


@pytest.mark.parametrize(("pattern", "off_beat"), [("3", 2 / 3), ("eighths", 0.5)])
def test_it_follows_the_players_swing(pattern, off_beat):
    take = play(perform(pattern=pattern, bpm=100, duration_s=14))
    phases = [(strike.time - 0.5) / 0.6 % 1 for strike in take.strikes if strike.drum is Drum.HAT and strike.time > 8]
    assert np.median([phase for phase in phases if 0.3 < phase < 0.9]) == pytest.approx(off_beat, abs=0.04)


def test_it_thins_out_when_unsure_or_very_fast():
    assert set(of(drum(confidence=0.2), "hat")) <= set(STEADY)
    assert np.diff(of(drum(1 + 0.3 * np.arange(20), drummer={"style": "funk"}), "hat")) == pytest.approx(0.15)


def test_it_ends_with_the_player_and_comes_back():
    strikes = drum(silent=lambda time: time - 10 if 10 < time < 12.4 else 0)
    assert {(strike.time, strike.drum) for strike in strikes if 11 <= strike.time < 12.5} == {
        (11, "kick"),
        (11, "crash"),
    }
    assert of(strikes, "snare", 12, 13) == [12.5]


def test_a_correction_is_spread_so_that_no_hit_is_dropped_or_doubled():
    grid = STEADY + 0.07 * (STEADY > 6)
    gaps = np.diff(of(drum(grid), "hat", end=14))
    assert gaps.min() > 0.249 and gaps.max() < 0.286


def test_a_set_list_steps_through_styles_at_the_bar_line():
    songs = (SetListEntry(style="rock"), SetListEntry(style="click", bpm=90, meter=3))
    strikes = drum(songs=songs, controls=[(5.2, Action.NEXT_SONG)])
    assert of(strikes, "click")[0] == 7 and not of(strikes, "hat", 7)


def test_one_arm_plays_what_matters_most():
    strikes = drum(files=[ROOT / "calibration/example-robot.toml"], robot={"arms": 1})
    assert [strike.drum for strike in strikes if strike.time in (1, 1.5, 2, 2.5)] == ["kick", "snare"] * 2


@given(
    periods=st.lists(st.floats(0.22, 1.0), min_size=2, max_size=4),
    style=st.sampled_from(built_in_names()),
    kit=st.dictionaries(st.sampled_from(list(Drum)), st.floats(20, 400), max_size=5),
    arms=st.integers(1, 4),
)
def test_the_kit_is_never_asked_for_what_it_cannot_do_even_through_a_tempo_switch(periods, style, kit, arms):
    drums = {
        name: {"restrike_ms": ms, "min_velocity": 60, "soft_delay_ms": 40, "loud_delay_ms": 20}
        for name, ms in kit.items()
    }
    robot = {"drums": drums, "arms": arms}
    strikes = drum(1 + np.cumsum(np.repeat(periods, 5)), robot=robot, drummer={"style": style, "phrase_bars": 2})
    profile, sent = load_settings(changes={"robot": robot}).robot, defaultdict(list)
    for strike in strikes:
        assert not kit or (strike.drum in kit and strike.velocity >= 60)
        assert sum(other.time == strike.time for other in strikes) <= arms
        sent[strike.drum].append(strike.time - profile.delay_s(strike.drum, strike.velocity))
    for name, notes in sent.items():
        assert all(b - a >= kit.get(name, 1000 * SHORTEST_RESTRIKE_S) / 1000 - 1e-9 for a, b in pairwise(notes))
