"""The live driver with "keep this song", fed as fast as it takes the sound."""

import gc
import threading
from types import SimpleNamespace

import numpy as np
from numba.core.dispatcher import Dispatcher

import avbeat
from avbeat import Action, Control, Pipeline, Sound, load_settings
from avbeat.events import RATE_HZ, Beat, SongChoice
from avbeat.live import keeping
from avbeat.live.driver import Driver
from avbeat.live.health import Health
from avbeat.live.recordings import Recordings
from avbeat.recording import Recording
from scripts.benchmarks.written_songs import play
from tests.song.conftest import CHORUS


class Evening:
    def __init__(self, folder, book):
        self.pipeline = Pipeline(load_settings())
        self.pipeline.settings.song.book = book
        rig = SimpleNamespace(picture=None, sound_format=(RATE_HZ, 1), health=Health(), play=lambda *_: None)
        rig.devices = SimpleNamespace(outputs=())
        self.keeper, self.recordings = keeping.SongKeeper(self.pipeline), Recordings(rig, self.pipeline, folder)
        self._driver, self._heard = Driver(rig, self.pipeline, (), self.recordings, keeper=self.keeper), 0

    def hear(self, samples):
        for start in range(0, len(samples), 4410):
            self._driver._hear(Sound(self._heard / RATE_HZ, block := samples[start : start + 4410], RATE_HZ))
            self._heard += len(block)

    def press_keep(self):
        self._driver._obey(Control(self.pipeline.time, Action.KEEP_SONG))


def kernels_in_use():
    kernels = [one for one in gc.get_objects() if issubclass(type(one), Dispatcher)]
    kernels = [one for one in kernels if one.__module__.startswith("avbeat")]
    return {f"{kernel.__name__}{types}" for kernel in kernels for types in kernel.signatures}


def test_a_song_is_kept_while_play_goes_on_is_then_recognised_and_replays_without_the_book(tmp_path, caplog):
    caplog.set_level("INFO", "avbeat.progress")
    evening, silence = Evening(tmp_path, tmp_path / "book"), np.zeros(RATE_HZ, np.float32)
    first, second = play(120, CHORUS, seed=5).sound, play(126, CHORUS[:7], seed=6).sound
    before = kernels_in_use()
    with evening.keeper, evening.recordings:
        evening.recordings.start(tmp_path / "evening.mkv")
        evening.press_keep()
        assert "no song to keep yet" in caplog.text
        evening.hear(np.r_[first, np.tile(silence, 6)])
        evening.press_keep()
        evening.press_keep()
        evening.hear(silence)
        assert "still learning" in caplog.text and "kept" not in caplog.text
        name = evening.keeper._learning.result().song.name
        evening.hear(np.r_[silence, second])
    (song,) = (tmp_path / "book").glob("*.song")
    logged = [entry.item for entry in Recording(tmp_path / "evening.mkv").entries()]
    assert kernels_in_use() == before
    assert name in [item.name for item in logged if isinstance(item, SongChoice) and item.reason == "recognised"]
    song.unlink()
    assert avbeat.track(tmp_path / "evening.mkv") == [item for item in logged if isinstance(item, Beat)]


def test_a_song_that_cannot_be_kept_is_said_so_and_leaving_waits_for_it(tmp_path, caplog, monkeypatch):
    def fail(*_, **__):
        assert threading.current_thread() is not threading.main_thread()
        raise OSError("No space left on device")

    monkeypatch.setattr(keeping, "Worker", fail)
    evening = Evening(tmp_path, tmp_path)
    with evening.keeper:
        evening.hear(play(120, CHORUS, seed=5).sound)
        evening.press_keep()
    assert "the song was not kept: No space left" in caplog.text
