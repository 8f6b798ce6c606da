"""Folders of samples, named as sample packs name them."""

import numpy as np
import pytest
from scipy.io import wavfile

from avbeat import load_settings
from avbeat.events import RATE_HZ, Drum
from avbeat.kit.built_in import synthesised_kit
from avbeat.kit.loading import load_kit
from tests.kit.makers import has_tones, pitches, sounds, tone, write_tones


def test_a_folder_of_samples_replaces_the_drums_that_it_has_without_their_leading_silence(tmp_path):
    wavfile.write(tmp_path / "Snare Hard 01.wav", 48_000, np.pad(tone(1000, 1, 0.2, 48_000), (2000, 0)))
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
        (["snare_v1", "snare_v2"], [1] * 2),
        (["soft/snare", "medium/snare", "hard/snare"], [1] * 3),
        (["snare 3", "snare 2", "snare 1"], [0.1, 0.3, 1]),
        (["snare 1", "snare 2"], [0.2, 1]),
    ],
)
def test_a_higher_velocity_never_takes_a_softer_sample(tmp_path, names, peaks):
    write_tones(tmp_path, {name: 500 * rank for rank, name in enumerate(names, 1)}, peaks)
    heard = pitches(tmp_path, "snare", range(1, 128, 6))
    assert heard == sorted(heard) and len(set(heard)) == len(names)


@pytest.mark.parametrize(
    ("tones", "peaks"),
    [
        ({"Snare OH 1": 500, "Snare OH 2": 600}, [0.55, 0.9]),
        ({"Snare": 500, "Snare (2)": 600}, None),
        ({"Snares/A": 500, "Snares/B": 600}, None),
        ({"snare 1": 510, "snare 2": 490, "snare 3": 500}, None),
        ({"snare_rr1": 500, "snare_rr2": 1000, "snare_rr3": 2000}, [0.2, 0.5, 1]),
        ({"snare_v1_1": 500, "snare_v1_2": 1000, "snare_v1_3": 2000}, None),
    ],
)
def test_samples_with_one_name_are_played_in_turn(tmp_path, tones, peaks):
    assert pitches(write_tones(tmp_path, tones, peaks), "snare", [100] * 2 * len(tones)) == 2 * list(tones.values())


@pytest.mark.parametrize(
    "names",
    [
        ("BD", "SD", "CH", "OH"),
        ("808/Kick", "808/Snare", "Hats/CH 01", "Hats/OH 01"),
        ("Kick", "Snare", "HH CH", "HH OH"),
        ("Kick OH", "Snare OH", "HiHat Closed OH", "HiHat Open OH"),
        ("OH_Kick", "OH_Snare", "OH_Hat", "OH_OpenHat"),
        ("Kick/OH 1", "Snare/OH 1", "HiHat/OH 1", "HiHat Open/OH 1"),
        ("OH/Kick", "OH/Snare", "OH/Hat", "OH/Hat Open"),
        ("OH/36", "OH/Snare", "OH/42", "OH/46"),
        ("Kick OHL", "Snare OH R", "Hat Room", "OH"),
        ("Kick In", "Snare Top", "Hat Close", "Hat Open Close"),
    ],
)
def test_a_drums_name_counts_before_a_microphones(tmp_path, names):
    write_tones(tmp_path, {name: 500 * rank for rank, name in enumerate(names, 1)})
    heard = [set(pitches(tmp_path, drum, (10, 60, 127))) for drum in ("kick", "snare", "hat", "open_hat")]
    assert heard == [{500}, {1000}, {1500}, {2000}]


@pytest.mark.parametrize("names", [("Snare Top", "Snare Bottom"), ("Close/Snare", "OH/Snare"), ("SD OH L", "SD OH R")])
def test_the_microphones_of_one_stroke_sound_together(tmp_path, names):
    write_tones(tmp_path, dict(zip(names, (500, 800), strict=True)))
    assert all(has_tones(sound, 500, 800) for sound in sounds(tmp_path, "snare", (10, 127)))


def test_a_stereo_sample_keeps_its_sides_and_a_mono_kit_is_spread_out(tmp_path):
    left, right = next(sounds(write_tones(tmp_path / "mono", {"hat": 500}), "hat", stereo=True)).T
    assert left.std() > 1.5 * right.std()
    (tmp_path / "stereo").mkdir()
    wavfile.write(tmp_path / "stereo/hat.wav", RATE_HZ, np.stack((tone(500), tone(800)), axis=1))
    left, right = next(sounds(tmp_path / "stereo", "hat", stereo=True)).T
    assert has_tones(left, 500) and has_tones(right, 800) and not has_tones(left, 800)
