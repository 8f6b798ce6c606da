from types import SimpleNamespace

import pytest

from avbeat import load_settings
from avbeat.events import Echo
from avbeat.live.device_pairs import read_pairs, remembering
from avbeat.outputs.speakers import calibrated_delay_ms
from tests.support import ROOT


def session(folder, speaker, found=None, **changes):
    """The settings that a performance begins with. It ends with what self-hearing has `found`."""
    pipeline = SimpleNamespace(settings=load_settings(changes=changes), echo=found or Echo(), time=10.0 * bool(found))
    with remembering(folder, "USB Audio (hw:1,0)", speaker, pipeline):
        return pipeline.settings.self_hearing


def test_each_pair_begins_with_its_own_delay_and_level(tmp_path):
    session(tmp_path, 'Kitchen "TV"', Echo(delay_s=0.21, gain=0.3))
    session(tmp_path, "Soundbar", Echo(delay_s=0.08))
    kitchen = session(tmp_path, 'Kitchen "TV"')
    assert (kitchen.delay_ms, kitchen.first_gain) == (210, 0.3)
    assert session(tmp_path, "Soundbar").delay_ms == 80
    assert session(tmp_path, "Laptop") == load_settings().self_hearing
    assert session(tmp_path, "Soundbar", rig={"speaker_delay_ms": 75}).delay_ms == 5
    assert session(tmp_path, "Soundbar", self_hearing={"delay_ms": 30}).delay_ms == 30


def test_with_nothing_to_remember_nothing_is_written(tmp_path):
    session(tmp_path, "Headphones", Echo())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("text", ["version = 2", "[[pair]]\nmic = 3", "pair = 1", "=", "[[pair]]\ndelay_ms = nan"])
def test_a_file_that_cannot_be_read_is_named_and_left_alone(tmp_path, caplog, text):
    (tmp_path / "pairs.toml").write_text(text)
    assert session(tmp_path, "Soundbar", Echo(delay_s=0.08)).delay_ms == 0
    assert "pairs.toml" in caplog.text and (tmp_path / "pairs.toml").read_text() == text


def test_version_1_opens():
    (pair,) = read_pairs(ROOT / "tests/formats/v1/pairs.toml")
    assert pair.is_of("USB Audio (hw:2,0)", "Soundbar") and (pair.delay_ms, pair.gain) == (182.5, 0.4)


def test_one_speakers_calibration_is_not_applied_to_another():
    rig = load_settings(changes={"rig": {"speaker_delay_ms": 180, "calibrated_speaker": "TV (hw:1,0)"}}).rig
    assert (calibrated_delay_ms(rig, "TV (hw:2,0)"), calibrated_delay_ms(rig, "Laptop")) == (180, 0)
