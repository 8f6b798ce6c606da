"""Learning a song, its file, and the songbook."""

import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat import AvbeatError, Beat, load_settings
from avbeat.replay.keeping import counted_like
from avbeat.song import book
from avbeat.song.file import SongFile
from avbeat.song.song import Break
from scripts.benchmarks.written_songs import play, write
from tests.song.conftest import BARS, BPM, write_take
from tests.support import assert_refused, command

VERSION_1 = Path(__file__).with_name("version 1.song")


@pytest.fixture
def tune(rehearsed, tmp_path):
    return Path(shutil.copy(rehearsed / "tune.song", tmp_path))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_learning_finds_the_form_and_prints_and_draws_it(rehearsed):
    song = SongFile.read(rehearsed / "tune.song").song
    assert [(section.name, section.bars) for section in song.sections] == [("A", 8), ("B", 8), ("A", 5)]
    assert song.sections[0].breaks == (Break(7, 0, 4, hit=True),) and song.ending == 0
    assert song.sections[1].intensity > song.sections[0].intensity + 0.2 and song.bpm == pytest.approx(BPM, rel=0.04)
    assert "tune: 21 bars of 4/4" in (printed := (rehearsed / "printed.txt").read_text()) and "bars 9-16" in printed
    assert "stop in its bar 8" in (rehearsed / "form.html").read_text()


def test_a_file_of_version_1_opens():
    file = SongFile.read(VERSION_1)
    assert (file.song.name, str(file.song.meter), round(file.song.bpm), file.song.ending) == ("Café", "3/4", 120, 0)
    assert [(one.name, one.bars, one.style) for one in file.song.sections] == [("Verse", 2, None), ("B", 2, "waltz")]
    assert file.song.sections[0].breaks == (Break(1, 1.5, 1.5, hit=True),) and file.rehearsal.profiles[5, 0] == 0.5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_musician_may_edit_the_form_in_any_editor(tune, encoding):
    edit(tune, 'name = "B"', "name = “Refrain”\nsilent = true\nfills = [2]\nrests = [{ bar = 3, beat = 3 }]")
    text = tune.read_text() + '\n[[section]]\nname = "Tag"\nfirst_bar = 15\n'
    tune.write_text(text, encoding, newline="\r\n")
    _, chorus, tag, _ = SongFile.read(tune).song.sections
    assert (chorus.name, chorus.bars, chorus.silent, chorus.fills) == ("Refrain", 6, True, (1,))
    assert chorus.breaks == (Break(2, 2, 2),) and (tag.name, tag.bars) == ("Tag", 2)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 2", "needs a newer avbeat"),
        ('name = "B"', 'nane = "B"', "section 2 nane: unknown key; did you mean 'name'"),
        ('name = "B"', "name = B", "at line"),
        ("first_bar = 9", "first_bar = 90", "from 1 to 21"),
        ("first_bar = 9", "first_bar = 9\nfills = [9]", "has 8 bars of 4, and so no bar 9"),
        ("data = '''\n", "data = '''\nAAAA", "its [sound] is damaged"),
        ("\n'''", "", "cut off"),
    ],
)
def test_a_faulty_file_gets_its_cause_and_costs_only_itself(rehearsed, tune, old, new, cause):
    edit(tune, old, new)
    before = tune.read_bytes()
    shutil.copy(VERSION_1, tune.parent)
    assert_refused(command("songs", "show", tune), "tune.song", cause)
    assert_refused(command("learn", rehearsed / "take.wav", "-o", tune), "tune.song", cause)
    listed = command("songs", "--songbook", tune.parent)
    assert listed.code == 0 and "Café" in listed.out and cause in listed.err and tune.read_bytes() == before


@given(st.integers(0, 1500), st.integers(0, 3), st.text(max_size=3))
def test_any_damage_gives_a_song_or_a_clear_error(at, lost, added):
    text = VERSION_1.read_text("utf-8")
    with suppress(AvbeatError):
        file = SongFile.parse(text[:at] + added + text[at + lost :], VERSION_1)
        assert len(list(file.song.places())) == 12 and np.isfinite(file.rehearsal.as_expected()[2]).all()


def test_learning_again_keeps_the_edits_and_another_song_replaces_nothing(tune, tmp_path):
    edit(tune, 'name = "B"', 'name = "Chorus"  # Louder!')
    again = write_take(tmp_path, "again", play(1.1 * BPM, BARS, seed=2, semitones=2))
    assert command("learn", *again, "--name", "Tune", "--songbook", tmp_path).code == 0
    assert '"Chorus"  # Louder!' in tune.read_text() and SongFile.read(tune).rehearsal.takes == 2
    before, other = tune.read_bytes(), write_take(tmp_path, "other", play(100, write(3)[1][:6], seed=3))
    assert_refused(command("learn", *other, "-o", tune), "holds another song")
    assert "tune 2:" in command("learn", *other, "--name", "tune", "--songbook", tmp_path).out
    assert tune.read_bytes() == before


def test_a_save_that_is_cut_short_leaves_the_song_as_it_was(tune, monkeypatch):
    def cut_short(path, text, **_):
        path.write_bytes(text[:100].encode())
        raise KeyboardInterrupt

    before = tune.read_bytes()
    monkeypatch.setattr(Path, "write_text", cut_short)
    with pytest.raises(KeyboardInterrupt):
        book.rename(SongFile.read(tune), "new")
    assert tune.read_bytes() == before and list(tune.parent.iterdir()) == [tune]


def test_songs_are_listed_renamed_and_forgotten(tune):
    own, name = ("--songbook", tune.parent), 'AC/DC: "Go" \\1'
    assert command("songs", "rename", "TUNE", name, *own).code == 0
    assert command("songs", *own).out.startswith(f"{name}: 21 bars") and not tune.exists()
    assert_refused(command("songs", "show", "tune", *own), "there is no song 'tune'")
    assert_refused(command("songs", "play", *own), "show NAME", code=2)
    assert command("songs", "forget", name, *own).code == 0 and command("songs", *own).out.startswith("0 songs")
    assert [SongFile.read(path).song.name for path in tune.parent.iterdir()] == [name]


def test_a_performance_moves_the_tempi_by_alpha_and_keeps_the_edits(tune):
    edit(tune, 'name = "B"', 'name = "Chorus"')
    before, settings = SongFile.read(tune), load_settings(changes={"fusion.alpha": 0.25}).fusion
    book.refine([(tune, dict(enumerate(np.diff(before.rehearsal.bar_times)[:12] / 1.2)))], settings)
    after = SongFile.read(tune)
    assert after.rehearsal.tempi == pytest.approx(1.05 * before.rehearsal.tempi) and after.form == before.form


@pytest.mark.parametrize(
    ("period_s", "first_s", "position"), [(0.5, 10.5, 1), (0.5, 10.25, 3), (1, 10.5, 2), (0.25, 10, 4)]
)
def test_a_correction_holds_for_the_whole_of_a_kept_take(period_s, first_s, position):
    heard = [Beat(0.5 * n, 0, 120, n % 4 + 1, 4) for n in range(60)]
    model = [Beat(first_s + period_s * n + 0.01, 0, 60 / period_s, (position - 1 + n) % 4 + 1, 4) for n in range(9)]
    beats = counted_like(heard, model)
    assert beats[0].time < period_s and beats[-1].time > 29
    for beat in beats:
        count = (beat.time - first_s) / period_s
        assert beat == replace(beat, bpm=60 / period_s, position=(position - 1 + round(count)) % 4 + 1)
        assert count == pytest.approx(round(count))
