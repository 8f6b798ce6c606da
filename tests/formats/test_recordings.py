"""Recordings as versions 2 and 3 wrote them. They are never made again."""

from pathlib import Path

from avbeat import Action
from avbeat.recording import Recording
from avbeat.song.file import SongFile

HERE = Path(__file__).parent


def test_version_2_keeps_its_start_and_its_log():
    recording = Recording(HERE / "v2" / "recording.mkv")
    assert recording.is_excerpt and recording.stored_settings().drummer.style == "funk"
    assert [(entry.item.time, entry.item.action) for entry in recording.entries()] == [(0.125, Action.TAP)]


def test_version_3_keeps_its_song():
    (choice,) = (entry.item for entry in Recording(HERE / "v3" / "recording.mkv").entries())
    assert (choice.time, choice.reason, choice.semitones) == (0.25, "recognised", 2)
    assert SongFile.parse(choice.text, HERE).song.name == choice.name == "Café"
