"""Styles, loops and set lists that users bring."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat import Action, AvbeatError, Control, load_settings
from avbeat.drummer.repertoire import Repertoire
from avbeat.drummer.style import NORMAL, parse_style
from avbeat.formats.repertoire import read_set_list, read_style
from avbeat.replay import build_pipeline
from tests.support import ROOT, assert_refused, command, perform

ROCK = (ROOT / "avbeat/drummer/styles/rock.style").read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_style_survives_any_usual_encoding_and_line_end(tmp_path, encoding):
    (tmp_path / "rock.style").write_bytes((ROCK + "# café\n").replace("\n", "\r\n").encode(encoding))
    assert read_style(tmp_path / "rock.style") == Repertoire().style("rock")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[normal]\nkik x...", "line 2: unknown drum 'kik'; did you mean 'kick'"),
        ("[normal]\n\nkick x... x... x... x..", "line 3: kick has 15 steps"),
        ("[normal]\nkick x... y... x... x...", "line 2: unknown mark 'y'"),
        ("[norml]", "line 1: unknown section"),
        ("beats 0", "line 1: beats must be"),
        ("version 2", "needs a newer avbeat"),
        ("", "needs a [normal] section"),
    ],
)
def test_a_faulty_style_gets_its_line_and_the_cause(tmp_path, clip, text, cause):
    (tmp_path / "mine.style").write_text(text)
    assert_refused(
        command("replay", clip, "-o", tmp_path / "out.mid", "--style", tmp_path / "mine.style"), "mine.style", cause
    )


@given(st.lists(st.sampled_from(ROCK.splitlines()) | st.text(max_size=12), max_size=12))
def test_any_text_is_a_style_or_a_clear_error(lines):
    with suppress(AvbeatError):
        style = parse_style("\n".join(lines), "any")
        assert len(style.grooves[NORMAL]) % style.beats_per_bar == 0


def test_a_set_list_gives_each_song_its_style_meter_and_tempo(tmp_path):
    (tmp_path / "mine.style").write_text(ROCK)
    text = '[[song]]\nname = "Opener"\nstyle = "waltz"\n\n[[song]]\nstyle = "mine.style"\nmeter = 5\nbpm = 90\n'
    (tmp_path / "set.toml").write_text(text, "utf-16")
    pipeline = build_pipeline(load_settings(changes={"drummer.set_list": tmp_path / "set.toml"}))
    assert (pipeline.drummer.song_name, pipeline.drummer.programme.expectation.beats_per_bar) == ("Opener", 3)
    for item in (Control(0.1, Action.NEXT_SONG), *perform(duration_s=1).inputs()):
        pipeline.push(item)
    tempo = pipeline.drummer.programme.expectation
    assert (pipeline.drummer.style_name, tempo.beats_per_bar, tempo.hint_bpm) == ("mine", 5, 90)


def test_a_faulty_set_list_names_the_song(tmp_path, clip):
    (tmp_path / "set.toml").write_text('[[song]]\n[[song]]\nstyle = "rok"')
    assert_refused(
        command("replay", clip, "-o", tmp_path / "o.mid", "--set-list", tmp_path / "set.toml"), "song 2", "'rock'"
    )


def test_a_set_list_names_a_song_in_the_book_or_a_chart_beside_it(tmp_path):
    (tmp_path / "blues.txt").write_text("| A | D | E |")
    (tmp_path / "set.toml").write_text('[[song]]\nsong = "Opener"\n[[song]]\nchart = "blues.txt"\n[[song]]')
    assert [entry.song for entry in read_set_list(tmp_path / "set.toml")] == [
        *("Opener", str(tmp_path / "blues.txt"), None)
    ]
