import pytest

from tests.support import perform

ODD_NAME = "<b>=1+1"


@pytest.fixture(autouse=True)
def _no_cache_of_the_user(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))


@pytest.fixture(scope="session")
def rehearsals(tmp_path_factory):
    """Four labelled takes. Tests must not change them."""
    folder = tmp_path_factory.mktemp("rehearsals")
    for name, bpm in {ODD_NAME: 96, "=2+2": 110, "c": 124, "d": 135}.items():
        perform(duration_s=12, bpm=bpm, jitter_s=0.008, snr_db=20, rate_hz=16_000).write(folder / f"{name}.wav")
    return folder
