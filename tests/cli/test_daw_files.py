"""The mix, the drums alone and the stems."""

import numpy as np
import pytest
from scipy.io import wavfile

from avbeat.replay.levels import k_weighted_energy
from tests.kit.makers import tone
from tests.support import assert_refused, command, perform

RATE_HZ = 16_000


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    perform(duration_s=5, rate_hz=RATE_HZ).write(path := tmp_path_factory.mktemp("take") / "take.wav")
    return path


def read(path):
    samples = wavfile.read(path)[1]
    return samples / (np.iinfo(samples.dtype).max if samples.dtype.kind == "i" else 1)


def replayed(take, output, *options, beats=None):
    result = command("replay", take, "--beats", beats or take.with_suffix(".beats"), "-o", output, *options)
    assert result.code == 0, result.err
    return read(output) if output.suffix == ".wav" else None


def test_the_stems_add_up_to_the_drums_which_add_up_with_the_player_to_the_mix(take, tmp_path):
    mix = replayed(take, tmp_path / "mix.wav", "--style", "rock")
    drums = replayed(take, tmp_path / "drums.wav", "--style", "rock", "--drums-only")
    replayed(take, tmp_path / "drums.mid", "--style", "rock", "--stems", tmp_path / "stems")
    stems = {path.stem: read(path) for path in (tmp_path / "stems").iterdir()}
    assert {"kick", "snare", "hat"} <= stems.keys() and all(stem.any() for stem in stems.values())
    assert {stem.shape for stem in stems.values()} == {mix.shape} == {(len(read(take)), 2)}
    assert np.abs(sum(stems.values()) - drums).max() < 1e-3
    assert np.corrcoef((mix - drums)[:, 0], read(take))[0, 1] > 0.9999
    second_beat_s = np.loadtxt(take.with_suffix(".beats"))[1, 0]
    assert np.argmax(np.abs(stems["snare"][:, 0]) > 0.01) / RATE_HZ == pytest.approx(second_beat_s, abs=0.02)


def test_a_second_run_leaves_no_stem_of_the_first_and_never_touches_the_users_files(take, tmp_path):
    for style in ("rock", "click"):
        replayed(take, tmp_path / "drums.mid", "--style", style, "--stems", tmp_path / "stems")
    assert not (tmp_path / "stems/kick.wav").exists() and (tmp_path / "stems/click.wav").exists()
    (mine := tmp_path / "stems/kick.wav").write_bytes(take.read_bytes())
    assert_refused(command("replay", take, "-o", tmp_path / "drums.mid", "--stems", mine.parent), "kick.wav", "kept")
    assert mine.read_bytes() == take.read_bytes()


@pytest.mark.parametrize(("peak", "volume", "drums_lu"), [(0.05, 0.7, -2), (1, 0.7, -2), (1, 2, 7.1)])
def test_the_drums_sit_beside_a_player_of_any_level_and_nothing_clips(take, tmp_path, peak, volume, drums_lu):
    wavfile.write(loud := tmp_path / "loud.wav", RATE_HZ, (peak * read(take) / np.abs(read(take)).max()).astype("f4"))
    mix, drums = (
        replayed(
            loud, tmp_path / "out.wav", "--style", "rock", "--volume", volume, *more, beats=take.with_suffix(".beats")
        )
        for more in ((), ("--drums-only",))
    )
    ratio = k_weighted_energy(drums, RATE_HZ) / k_weighted_energy(mix - drums, RATE_HZ)
    assert 10 * np.log10(ratio) == pytest.approx(drums_lu, abs=0.5) and np.abs(mix).max() < 0.8


def test_loudness_is_that_of_bs_1770():
    """The standard's own check: a full-scale sine of 997 Hz in one channel reads −3.01 LKFS."""
    energy = k_weighted_energy(tone(997, 1, 1, 48_000)[:, None], 48_000)
    assert 10 * np.log10(energy / 48_000) - 0.691 == pytest.approx(-3.01, abs=0.1)
