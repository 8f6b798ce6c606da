"""SoundFonts, SFZ and Hydrogen kits, and which kit plays when none is named."""

import itertools
import tarfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from avbeat import AvbeatError, load_settings
from avbeat.events import RATE_HZ, Drum
from avbeat.kit.built_in import synthesised_kit
from avbeat.kit.loading import load_kit
from scripts import environment, launch
from tests.kit.makers import (
    DECAY,
    MODES,
    PAN,
    ROOT_KEY,
    SEMITONES,
    SUSTAIN,
    VELOCITIES,
    has_tones,
    pitches,
    soundfont,
    sounds,
    span,
    tone,
    write_tones,
)
from tests.support import assert_refused, command

SOUNDFONT = soundfont({
    0: ({}, [("piano", tone(5000), 36, {})]),
    128: ({SEMITONES: 12}, [
        ("one", tone(100), 36, {}),
        ("soft", tone(200), 38, {VELOCITIES: span(0, 40)}),
        ("hard", tone(300), 38, {VELOCITIES: span(41, 127)}),
        ("left", tone(1000), 42, {PAN: -500}),
        ("right", tone(1500), 42, {PAN: 500}),
        ("Tom", tone(800), 45, {ROOT_KEY: 57}),
        ("TomEdge", tone(900), 47, {}),
        ("looped", tone(2000, length_s=0.01), 49, {MODES: 1, SUSTAIN: 1000, DECAY: 1200}),
        ("CrashChoke", tone(2500), 50, {}),
    ]),
})  # fmt: skip
SFZ = r"""// A kit
#define $SNARE d2
<control> default_path=My Samples\ set_cc4=100
<global> pan=-50 /* <region> key=36 sample=wrong.wav */
<group> key=$SNARE hivel=40
<region> sample=A.WAV
<group> key=$SNARE lovel=41 seq_length=2
<region> seq_position=1 sample=b 1.wav <region> sample=b 2.wav seq_position=2
#include "more/hats.sfz"
<region> key=36 trigger=release sample=a.wav
<region> lokey=35 hikey=36 pitch_keycenter=36 transpose=12 sample=b 1.wav
"""
HATS = "<group> key=42 <region> hicc4=63 sample=a.wav <region> locc4=64 sample=c.wav <region> locc4=64 sample=d.wav"
HYDROGEN = """<?xml version="1.0" encoding="UTF-8"?>
<drumkit_info xmlns="http://www.hydrogen-music.org/drumkit"><instrumentList>
 <instrument><name>Bass Drum</name><filename>/home/me/c.wav</filename><pan_L>0,2</pan_L><pan_R>1</pan_R></instrument>
 <instrument><name>Snare</name><midiOutNote>37</midiOutNote><sampleSelectionAlgo>ROUND_ROBIN</sampleSelectionAlgo>
  <instrumentComponent>
   <layer><filename>a.wav</filename><min>0</min><max>0.315</max></layer>
   <layer><filename>b 1.wav</filename><min>0.315</min><max>1</max></layer>
   <layer><filename>b 2.wav</filename><min>0.315</min><max>1</max></layer>
  </instrumentComponent></instrument>
 <instrument><name>Hat Semi-Open</name><layer><filename>a.wav</filename></layer></instrument>
 <instrument><name>Hat Open</name><layer><filename>c.wav</filename><pitch>12</pitch></layer></instrument>
 <instrument><name>Closed HH</name>
  <instrumentComponent><layer><filename>c.wav</filename></layer></instrumentComponent>
  <instrumentComponent><layer><filename>d.wav</filename></layer></instrumentComponent></instrument>
</instrumentList></drumkit_info>"""
TONES = {"a": 400, "b 1": 600, "b 2": 700, "c": 1000, "d": 1500}


@pytest.fixture(scope="module")
def kits(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kits")
    (folder / "kit.SF2").write_bytes(SOUNDFONT)
    write_tones(folder / "My Samples", TONES)
    (folder / "more").mkdir()
    (folder / "more/hats.sfz").write_text(HATS)
    (folder / "kit.sfz").write_text(SFZ)
    (write_tones(folder / "hydrogen", TONES) / "drumkit.xml").write_text(HYDROGEN)
    with tarfile.open(folder / "kit.h2drumkit", "w:gz") as archive:
        archive.add(folder / "hydrogen", "My Kit")
    return folder


def test_a_soundfont_plays_its_drum_preset_with_its_layers_and_tuning(kits):
    kit = kits / "kit.SF2"
    assert pitches(kit, "kick") == [200] and pitches(kit, "snare", (1, 40, 41, 127)) == [400, 400, 600, 600]
    left, right = next(sounds(kit, "hat", stereo=True)).T
    assert has_tones(left, 2000) and has_tones(right, 3000) and not has_tones(left, 3000)


def test_a_looped_cymbal_dies_away_by_its_envelope(kits):
    crash = next(sounds(kits / "kit.SF2", "crash"))
    assert crash[22_050:24_000].std() / crash[:1950].std() == pytest.approx(10 ** (-25 / 20), rel=0.05)


def test_missing_toms_are_tuned_from_the_one_that_is_there_whatever_else_lies_on_their_notes(kits):
    assert [pitches(kits / "kit.SF2", f"{tom}_tom")[0] for tom in ("low", "mid", "high")] == [640, 800, 1010]


@pytest.mark.parametrize("name", ["kit.sfz", "hydrogen", "hydrogen/drumkit.xml", "kit.h2drumkit"])
def test_layers_round_robins_and_microphones(kits, name):
    assert pitches(kits / name, "snare", (41, 127, 100, 41, 40)) == [600, 700, 600, 700, 400]
    assert has_tones(next(sounds(kits / name, "hat")), 1000, 1500)
    kit = load_kit(load_settings(changes={"drummer.kit": kits / name}), RATE_HZ)
    assert kit.layers[Drum.RIDE] is synthesised_kit(RATE_HZ).layers[Drum.RIDE]


def test_tuning_and_places(kits):
    assert pitches(kits / "kit.sfz", "kick") == [1200] and pitches(kits / "hydrogen", "open_hat") == [2000]
    sfz, hydrogen = (next(sounds(kits / name, "kick", stereo=True)).std(axis=0) for name in ("kit.sfz", "hydrogen"))
    assert sfz[0] > 2 * sfz[1] and hydrogen[1] > 2 * hydrogen[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_sfz_file_survives_any_usual_encoding_and_line_end(kits, encoding):
    (kit := kits / f"{encoding}.sfz").write_bytes((SFZ + "// café").replace("\n", "\r\n").encode(encoding))
    assert pitches(kit, "snare", (100, 100, 1)) == [600, 700, 400]


def test_an_sfz_kit_on_other_keys_is_read_by_its_names(tmp_path):
    names = {"kick": 100, "snare": 200, "hat_closed": 300}
    regions = (f"<region> key={60 + place} sample={name}.wav" for place, name in enumerate(names))
    (kit := write_tones(tmp_path, names) / "kit.sfz").write_text("\n".join(regions))
    assert [pitches(kit, drum)[0] for drum in ("kick", "snare", "hat")] == [100, 200, 300]


def test_a_missing_sample_is_named_and_the_rest_plays(kits, caplog):
    (kit := kits / "gap.sfz").write_text(SFZ.replace("b 2.wav", "gone.wav"))
    assert pitches(kit, "snare", (100, 100)) == [600, 600] and "gone.wav" in caplog.text


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("cut.sf2", SOUNDFONT[:-100], "damaged or incomplete"),
        ("text.sf2", b"<html>", "not a SoundFont"),
        ("empty.sfz", b"", "no <region>"),
        ("round.sfz", b'#include "round.sfz"', "includes itself"),
        ("word.sfz", b"<region> sample=a.wav lovel=soft", "lovel must be a number"),
        ("lost.sfz", b"<region> key=36 sample=gone.wav", "gone.wav"),
        ("cut.h2drumkit", b"\x1f\x8b\x08", "damaged or incomplete"),
        ("drumkit.xml", b"<drumkit_info>", "not a Hydrogen kit"),
        ("kit.nki", b"Kontakt", ".sfz"),
        ("absent.sf2", None, "no such kit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_kit_gets_one_line_with_the_cause(tmp_path, clip, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    assert_refused(command("replay", clip, "-o", tmp_path / "out.wav", "--kit", tmp_path / name), cause)
    assert not (tmp_path / "out.wav").exists()


def test_an_archive_puts_no_file_outside_its_folder(kits, tmp_path):
    with tarfile.open(kit := tmp_path / "kit.h2drumkit", "w") as archive:
        archive.add(kits / "hydrogen", "kit")
        archive.add(kits / "kit.sfz", f"{'../' * 20}{tmp_path}/escaped")
    assert pitches(kit, "kick") == [1000] and list(tmp_path.iterdir()) == [kit]


_numbers = itertools.count()


def is_playable_or_refused(path):
    with suppress(AvbeatError):
        assert all(np.isfinite(next(sounds(path, drum))).all() for drum in ("kick", "snare", "hat", "crash"))


@settings(max_examples=25)
@given(st.dictionaries(st.integers(-800, -1), st.integers(0, 255), max_size=6))
def test_a_damaged_soundfont_plays_or_is_refused(kits, damage):
    content = bytearray(SOUNDFONT)
    for place, value in damage.items():
        content[place] = value
    (path := kits / f"{next(_numbers)}.sf2").write_bytes(content)
    is_playable_or_refused(path)


OPCODES = "key lovel volume amplitude pan tune offset end seq_length ampeg_decay ampeg_sustain ampeg_hold".split()  # noqa: SIM905


@settings(max_examples=25)
@given(st.dictionaries(st.sampled_from(OPCODES), st.integers(-(10**9), 10**9) | st.floats() | st.text(max_size=3)))
def test_an_sfz_file_with_any_values_plays_or_is_refused(kits, opcodes):
    text = SFZ + " ".join(f"{opcode}={value}" for opcode, value in opcodes.items())
    (path := kits / f"{next(_numbers)}.sfz").write_text(text, "utf-8")
    is_playable_or_refused(path)


def test_an_installed_kit_plays_unless_another_is_named_or_it_is_damaged(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("AVBEAT_KITS", str(tmp_path))
    built_in = pitches(None, "snare")
    (tmp_path / "a.sf2").write_bytes(b"damaged")
    (tmp_path / "b.sf2").write_bytes(SOUNDFONT)
    assert pitches(None, "snare") == [600] != built_in == pitches("built-in", "snare") and "a.sf2" in caplog.text


def test_the_launcher_tries_once_to_install_a_kit_for_the_commands_that_sound_one(tmp_path, monkeypatch):
    monkeypatch.setattr(environment, "VENV", tmp_path)
    monkeypatch.setattr(environment, "_install_debian_packages", (asked := []).extend)
    for _ in range(2):
        environment.install_kit()
    assert asked == ["avldrums.lv2-soundfont"]
    calls = (["play"], ["replay", "a.wav"], ["play", "--kit=mine.sfz"], ["play", "--help"], ["track", "a.wav"])
    assert [launch.needs_kit(words) for words in calls] == [True, True, False, False, False]
