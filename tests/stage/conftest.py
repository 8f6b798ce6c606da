import itertools
from pathlib import Path

import numpy as np
import pytest

from avbeat.events import Sound
from avbeat.replay import build_pipeline
from avbeat.settings import load_settings
from avbeat.simulate import Performance, Scene
from avbeat.stage import StageServer


class Gig:
    """A simulated player, a real pipeline and the server, joined the way the live driver joins them."""

    def __init__(self, folder, address="0", changes=None, is_silent=False, **scene):
        settings = load_settings(changes={"tempo.beats_per_bar": 4} if changes is None else changes)
        self.pipeline = build_pipeline(settings)
        self.running = self.last = None
        self.server = StageServer(
            address,
            settings,
            lambda: self.pipeline.time,
            save_path=folder / "stage.toml",
            repertoire=self.pipeline.drummer.repertoire,
            record=self,
            has_picture="picture_size" in scene,
        )
        self.events = []
        self._inputs = Performance(Scene(**{"duration_s": 120, "rate_hz": 16000} | scene)).inputs()
        if is_silent:
            self._inputs = (Sound(tick * 0.02, np.zeros(320, np.float32), 16000) for tick in itertools.count())

    def __enter__(self):
        self.server.__enter__()
        self.port = int(self.server.url.split(":")[-1].partition("/")[0])
        return self

    def __exit__(self, *exception):
        self.server.__exit__(*exception)

    def switch(self, on):
        """The gig stands in for the session's recordings."""
        self.running = (Path("recordings/take.mkv"), self.pipeline.time) if on else None
        self.last = None if on else (Path("recordings/take.mkv"), None)

    def play(self, seconds):
        """Run through some of the performance as fast as possible."""
        end = self.pipeline.time + seconds
        while self.pipeline.time < end - 1e-6:
            for item in [*self.server.poll(), next(self._inputs)]:
                events = self.pipeline.push(item)
                self.events += events
                self.server.show(self.pipeline, events, item if hasattr(item, "image") else None)


@pytest.fixture
def gig(tmp_path):
    return lambda address="0", **scene: Gig(tmp_path, address, **scene)


@pytest.fixture
def set_list(tmp_path):
    """The changes that load a set list. Its second song has the user's own style, named like a built-in one."""
    (tmp_path / "my grooves").mkdir()
    (tmp_path / "my grooves/rock.style").write_text("version 1\nbeats 4\nsteps 1\n[normal]\nlow_tom X X X X\n")
    (tmp_path / "set.toml").write_text(
        """version = 1
        [[song]]
        name = "An opener whose <b>name</b> is far too long for a phone's screen"
        meter = 4
        [[song]]
        style = "my grooves/rock.style"
        bpm = 96
        meter = "12/8"
        """
    )
    return {"drummer.set_list": tmp_path / "set.toml"}
