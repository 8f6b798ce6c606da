"""Styles, loops, set lists and kits that users bring."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from avbeat import Action, AvbeatError, Control, load_settings
from avbeat.drummer.repertoire import Repertoire
from avbeat.drummer.style import NORMAL, parse_style
from avbeat.events import RATE_HZ, Drum
from avbeat.formats.repertoire import read_style
from avbeat.kit.built_in import synthesised_kit
from avbeat.kit.folder import load_kit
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


def test_a_folder_of_samples_replaces_the_drums_that_it_has_without_their_leading_silence(tmp_path):
    tone = np.pad(np.sin(np.arange(9600) * 2 * np.pi * 1000 / 48_000), (2000, 0))
    wavfile.write(tmp_path / "Snare Hard 01.wav", 48_000, tone.astype(np.float32))
    kit = load_kit(load_settings(changes={"drummer.kit": tmp_path}), RATE_HZ)
    snare, _ = kit.stroke(Drum.SNARE, 100)
    assert np.abs(np.fft.rfft(snare, RATE_HZ)).argmax() == 1000 and np.abs(snare[:60]).max() > 0.3
    assert kit.layers[Drum.KICK] is synthesised_kit(RATE_HZ).layers[Drum.KICK]


@pytest.mark.parametrize(
    ("names", "peaks"),
    [
        (["Snare 1", "Snare 2", "Snare 9", "Snare 10"], [1, 0.9, 1, 0.8]),
        (["snare_pp", "snare_p", "snare_mp", "snare_mf", "snare_f", "snare_ff"], [1] * 6),
        (["snare ghost", "snare soft", "snare med", "snare hard", "snare very hard"], [1] * 5),
        (["snare_rr3_v8", "snare_rr2_v64", "snare_rr1_v127"], [1] * 3),
        (["soft/snare", "medium/snare", "hard/snare"], [1] * 3),
        (["snare 3", "snare 2", "snare 1"], [0.1, 0.3, 1]),
    ],
)
def test_a_higher_velocity_never_takes_a_softer_sample(tmp_path, names, peaks):
    for rank, (name, peak) in enumerate(zip(names, peaks, strict=True), 1):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        tone = peak * np.sin(np.arange(2400) * 2 * np.pi * 500 * rank / RATE_HZ)
        wavfile.write(tmp_path / f"{name}.wav", RATE_HZ, tone.astype(np.float32))
    kit = load_kit(load_settings(changes={"drummer.kit": tmp_path}), RATE_HZ)
    strokes = (kit.stroke(Drum.SNARE, velocity)[0] for velocity in range(1, 128, 6))
    ranks = [round(np.abs(np.fft.rfft(stroke, RATE_HZ)).argmax() / 500) for stroke in strokes]
    assert ranks == sorted(ranks) and set(ranks) == set(range(1, len(names) + 1))


@pytest.mark.parametrize("drum", list(Drum))
def test_a_harder_stroke_is_louder_and_brighter(drum):
    (soft, soft_gain), (hard, hard_gain) = (synthesised_kit(RATE_HZ).stroke(drum, velocity) for velocity in (30, 127))
    assert hard_gain > 4 * soft_gain and np.diff(hard).std() / hard.std() > np.diff(soft).std() / soft.std()
