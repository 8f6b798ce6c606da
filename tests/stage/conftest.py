import threading
import time

import pytest

from avbeat.pipeline import Pipeline
from avbeat.settings import load_settings
from avbeat.simulate import Performance, Scene
from avbeat.stage import StageServer


class Gig:
    """A simulated player, a real pipeline and the server, joined the way the live driver joins them."""

    def __init__(self, folder, address="0", **scene):
        settings = load_settings(changes={"tempo.beats_per_bar": 4})
        self.pipeline = Pipeline(settings)
        self.server = StageServer(address, settings, lambda: self.pipeline.time, save_path=folder / "stage.toml")
        self.events = []
        self._inputs = Performance(Scene(**{"duration_s": 120, "rate_hz": 16000} | scene)).inputs()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_playing)

    def __enter__(self):
        self.server.__enter__()
        self.port = int(self.server.url.split(":")[-1].partition("/")[0])
        return self

    def __exit__(self, *exception):
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        self.server.__exit__(*exception)

    def play(self, seconds):
        """Run through some of the performance as fast as possible."""
        end = self.pipeline.time + seconds
        while self.pipeline.time < end - 1e-6:
            for item in [*self.server.poll(), next(self._inputs)]:
                events = self.pipeline.push(item)
                self.events += events
                self.server.show(self.pipeline, events, item if hasattr(item, "image") else None)

    def play_on(self):
        """Go on in a thread, no faster than the natural pace."""
        self._thread.start()

    def _keep_playing(self):
        due = time.monotonic()
        while not self._stopping.wait(due - time.monotonic()):
            self.play(0.02)
            due = max(due + 0.02, time.monotonic())


@pytest.fixture
def gig(tmp_path):
    return lambda address="0", **scene: Gig(tmp_path, address, **scene)
