import io
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from avbeat import Action, AvbeatError, Change, Control, Frame, Sound, load_settings
from avbeat.events import RATE_HZ, Reading, Sight, Status
from avbeat.live import Panel
from avbeat.live.session import Session, SessionOptions
from avbeat.media.file import MediaSource
from avbeat.midi_in.messages import MidiMessage
from avbeat.recording import Recorder, Recording, open_performance, recorded_settings
from avbeat.recording.log import Entry
from avbeat.recording.muxer import Muxer
from avbeat.replay.feed import Feed

VERSION_2 = Path(__file__).with_name("version-2.mkv")
EXCERPT_LOG = [
    Entry(0.0, MidiMessage(0.0625, 0x90, 60, 100)),
    Entry(0.125, Sight(0.125, Reading(0.125, 120, 1, next_beat=0.5))),
    Entry(0.125, Control(0.1875, Action.TAP)),
]


def write_excerpt(path):
    with Recorder(path, load_settings(), rate_hz=8000, start_s=16.0) as recorder:
        recorder.write(Sight(15.9375), 15.98)
        recorder.write(MidiMessage(16.0625, 0x90, 60, 100), 15.98)
        recorder.write(Sound(16.0, np.full(2000, 0.25, np.float32), 8000), 15.98)
        recorder.write(Sight(16.125, Reading(16.125, 120, 1, next_beat=16.5)), 16.125)
        recorder.write(Control(16.1875, Action.TAP), 16.125)
    return path


def samples_of(source):
    return np.concatenate([item.samples for item in source if isinstance(item, Sound)])


@pytest.mark.parametrize("is_stored", [False, True], ids=["new", "version 2"])
def test_a_recording_that_begins_in_a_performance_counts_from_its_own_start(tmp_path, is_stored):
    recording = Recording(VERSION_2 if is_stored else write_excerpt(tmp_path / "excerpt.mkv"))
    assert recording.is_excerpt
    assert list(recording.entries()) == EXCERPT_LOG
    assert np.array_equal(samples_of(recording), np.full((2000, 1), 0.25))
    assert recording.stored_settings().lead_ms == 50


def test_a_replay_repeats_the_choice_of_a_style_or_song_only_if_it_was_given_them(tmp_path):
    style, set_list = tmp_path / "mine.style", tmp_path / "set.toml"
    style.write_text("version 1\nbeats 4\nsteps 1\n[normal]\nkick X X X X\n")
    set_list.write_text("version = 1\n[[song]]\n[[song]]")
    settings = load_settings(changes={"drummer.style": str(style), "drummer.set_list": set_list})
    asked = [
        Change(0.0, f"drummer.{key}", value) for key, value in [("style", "funk"), ("style", str(style)), ("song", 2)]
    ]
    with Recorder(tmp_path / "take.mkv", settings, rate_hz=8000) as recorder:
        for item in [*asked, Sound(0.0, np.zeros(800, np.float32), 8000)]:
            recorder.write(item, 0.0)
    for given, repeated in [(settings, asked), (recorded_settings(recorder.path), asked[:1])]:
        with Feed(recorder.path, given) as feed:
            assert [item for _, item in feed if isinstance(item, Change)] == repeated


@pytest.mark.parametrize("camera_stops_s", [None, 0, 1.5], ids=["with a camera", "no frame", "the camera stalls"])
def test_whenever_it_is_killed_a_recording_opens_up_to_its_last_second(tmp_path, camera_stops_s):
    """A killed process leaves what it has handed to the system, which may end inside a write."""
    sound = np.random.default_rng(0).normal(0, 0.1, (4 * 8000, 1)).astype(np.float32)
    file, left = io.BytesIO(), []
    muxer = Muxer(file, load_settings(), 8000, 1, (32, 24), True)
    for start in range(0, len(sound), 400):
        left.append((start, file.getvalue()))
        muxer.write(Sound(start / 8000, sound[start : start + 400], 8000))
        if camera_stops_s is None or start / 8000 < camera_stops_s:
            muxer.write(Frame(start / 8000, np.zeros((24, 32, 3), np.uint8), np.ones((24, 32), np.uint16)))
    for count, (heard, content) in enumerate(left[1::6]):
        (path := tmp_path / f"{count}.mkv").write_bytes(content[: len(content) - 37 * (count % 2 and heard > 8000)])
        try:
            kept = samples_of(open_performance(path))
        except AvbeatError:
            kept = sound[:0]
        assert heard - len(kept) < 0.75 * 8000 and np.array_equal(kept, sound[: len(kept)]), heard


class Presser(Panel):
    """Has Record on for every other half second, and notes the levels that a display gets."""

    def __init__(self, session):
        self._session, self.levels_db = session, []

    def show(self, pipeline, events, frame):
        self._session.recordings.switch(int(2 * pipeline.time) % 2 == 1)
        self.levels_db += [event.level_db for event in events if isinstance(event, Status)]


def run(folder, file, seconds, changes=None):
    recipe = partial(load_settings, files=(), changes=changes)
    options = SessionOptions(recipe=recipe, profile_folder=folder, file=file, camera="none", recordings_folder=folder)
    with Session(options) as session:
        session.run([presser := Presser(session)], seconds)
    return session, presser


def test_each_press_of_record_makes_a_file_of_its_own_and_displays_get_the_input_s_level(clip, tmp_path):
    (tmp_path / "set.toml").write_text('version = 1\n[[song]]\n[[song]]\nbpm = 90\nstyle = "waltz"')
    session, presser = run(tmp_path, clip, 1.9, {"drummer.set_list": tmp_path / "set.toml", "drummer.song": 2})
    source = MediaSource(clip)
    whole, made = samples_of(source), session.recordings.made
    assert sorted(recorder.path for recorder in made) == sorted(tmp_path.glob("*.mkv"))
    assert [recorder.start_s for recorder in made] == pytest.approx([0.5, 1.5], abs=0.11)
    for recorder in made:
        part, first = samples_of(Recording(recorder.path)), round(recorder.start_s * source.rate_hz)
        assert len(part) > 0.25 * RATE_HZ and np.array_equal(part, whole[first : first + len(part)])
    stored = recorded_settings(made[0].path)  # It stands without the set list, which a recording may not open.
    assert (stored.drummer.style, stored.drummer.song, stored.tempo.hint_bpm) == ("waltz", 1, 90)
    last_second = whole[round(0.9 * source.rate_hz) : round(1.9 * source.rate_hz)]
    assert presser.levels_db[-5:] == pytest.approx([10 * np.log10(np.mean(last_second**2))] * 5, abs=4)


def test_play_goes_on_when_record_cannot_write(clip, tmp_path, caplog):
    (tmp_path / "file").touch()
    session, _ = run(tmp_path / "file", clip, 0.8)
    assert session.pipeline.time >= 0.8 and not session.recordings.made
    assert "file" in caplog.text and "cannot" in caplog.text
