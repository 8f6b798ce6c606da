import numpy as np
import pytest
from scipy.io import wavfile

from avbeat.events import RATE_HZ
from scripts.benchmarks.written_songs import WrittenBar, play
from tests.support import command


def section(letter, roots, strum, loudness_db):
    return [WrittenBar("" if bar else letter, root, 4, strum, loudness_db) for bar, root in enumerate(roots)]


VERSE = section("V", [7, 7, 0, 2, 7, 0, 2, 2], "folk", -3)
VERSE[-1] = VERSE[-1]._replace(is_stop=True)
CHORUS = section("C", [0, 5, 9, 4, 0, 5, 2, 4], "eighths", 3)
BARS, BPM = VERSE + CHORUS + VERSE[:4], 140


def write_take(folder, name, played):
    wavfile.write(folder / f"{name}.wav", RATE_HZ, played.sound)
    np.savetxt(folder / f"{name}.beats", np.c_[played.beats, played.positions], "%.3f\t%d")
    return folder / f"{name}.wav", "--beats", folder / f"{name}.beats"


@pytest.fixture(scope="session")
def rehearsed(tmp_path_factory):
    """A folder with tune.song, its take, and the page and the words that learning it gave. Tests must not change it."""
    folder = tmp_path_factory.mktemp("rehearsed")
    take = write_take(folder, "take", play(BPM, BARS, seed=1))
    result = command("learn", *take, "-o", folder / "tune.song", "--report", folder / "form.html")
    assert result.code == 0, result.err
    (folder / "printed.txt").write_text(result.out)
    return folder
