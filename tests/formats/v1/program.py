"""A program written against the first release. It is never edited: every later release must run it.

python program.py RECORDING SCORE, for a recording of ten seconds or more at 120 BPM.
"""

import sys

import numpy as np

import avbeat

recording, score_file = sys.argv[1:]

beats = avbeat.track(recording, avbeat.load_settings("default", changes={"lead_ms": 80}))
assert round(np.median([beat.bpm for beat in beats]) / 4) == 30
assert all(beat.time - beat.decided_at >= 0.08 - 1e-9 for beat in beats)


class Metronome(avbeat.Listener):
    name = "metronome"

    def __init__(self):
        self.hints = []

    def listen(self, features):
        assert features.spectrum.shape == features.magnitudes.shape == (1025,) and len(features.recent(10)) == 10
        assert features.level_db <= 0 <= features.onset
        return avbeat.Reading(features.time, 120.0, 0.9, features.time + (-features.time) % 0.5)

    def steer(self, hint):
        self.hints.append(hint)


settings = avbeat.Settings()
settings.clock.follow = 0.8
settings.tempo.beats_per_bar = 3
settings.drummer.style = "waltz"
listener = Metronome()
pipeline = avbeat.Pipeline(settings, listeners=[listener])

seconds = np.arange(12 * 8000) / 8000
clicks = (16_000 * np.sin(3000 * seconds) * np.exp(-30 * (seconds % 0.5))).astype(np.int16)
events = pipeline.push(avbeat.Change(5.0, "clock.follow", 0.5))
for time in (0.5, 1.0, 1.5, 2.0):
    events += pipeline.push(avbeat.Control(time, avbeat.Action.TAP))
events += pipeline.push(avbeat.Control(11.0, avbeat.Action.STOP))
events += pipeline.push(avbeat.Frame(0.0, np.zeros((48, 64), np.uint8)))
for start in range(0, len(clicks), 512):
    events += pipeline.push(avbeat.Sound(time=start / 8000, samples=clicks[start : start + 512], rate_hz=8000))


def of(kind):
    return [event for event in events if isinstance(event, kind)]


assert round(listener.hints[-1].bpm) == 120 and listener.hints[-1].beat_time
assert abs(pipeline.time - 12) < 0.05 and pipeline.settings.clock.follow == 0.5 and settings.clock.follow == 0.8
assert pipeline.pulse.state == "stopped" and pipeline.drummer.style_name == "waltz"
assert {status.state.value for status in of(avbeat.Status)} == {"listening", "playing", "stopped"}
assert all(abs((beat.time + 0.25) % 0.5 - 0.25) < 0.03 for beat in of(avbeat.Beat)) and len(of(avbeat.Beat)) > 12
assert {"kick", "snare"} & {strike.drum.value for strike in of(avbeat.Strike)}
assert round(of(avbeat.Decision)[-1].bpm) == 120

following = avbeat.Pipeline(score=avbeat.read_score(score_file))
events = following.push(avbeat.Sound(0.0, np.zeros(8000), 8000))
assert {(place.quarters, place.bar, place.beat, place.lost) for place in of(avbeat.ScorePosition)} == {(0, 1, 1, False)}

try:
    avbeat.track("no such file.wav")
except avbeat.AvbeatError as error:
    print(error)
