import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ["AVBEAT_KITS"] = str(Path(__file__).with_name("no kits"))  # Whichever are installed, the built-in one plays.

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _no_profile_of_the_user(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AVBEAT_CALIBRATION", str(tmp_path_factory.mktemp("calibration")))
        patch.setenv("AVBEAT_SONGBOOK", str(tmp_path_factory.mktemp("songbook")))
        yield


@pytest.fixture(scope="session")
def corpus():
    """The folder that $AVBEAT_CORPUS names. The recordings in it are not ours to ship."""
    if not os.environ.get("AVBEAT_CORPUS"):
        pytest.skip("set AVBEAT_CORPUS to a corpus folder to test on real recordings")
    return Path(os.environ["AVBEAT_CORPUS"])


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """14 s of simulated strumming at 120 BPM, with its labels beside it. Tests must not change it."""
    from tests.support import perform

    path = tmp_path_factory.mktemp("clip") / "strum.wav"
    perform(duration_s=14).write(path)
    return path
