import numpy as np
import pytest

import avbeat
from avbeat import Frame, Sound
from avbeat.events import RATE_HZ, Reason
from avbeat.replay import run
from tests.support import DEMO, LISTENERS, between, errors_s, f_score, perform, play, times

CUT_S = 7.013


def with_another_future(items):
    random = np.random.default_rng(0)
    for item in items:
        if isinstance(item, Frame):
            yield item if item.time <= CUT_S else Frame(item.time, random.integers(0, 256, item.image.shape, np.uint8))
        else:
            is_later = item.time + np.arange(len(item.samples)) / item.rate_hz > CUT_S
            yield Sound(item.time, np.where(is_later, random.normal(0, 0.3, len(is_later)), item.samples), item.rate_hz)


def assert_same_past(take, other):
    for events in ("beats", "strikes"):
        ours, theirs = ([e for e in getattr(one, events) if e.time < CUT_S + 0.05] for one in (take, other))
        assert ours and ours == theirs
    assert [s for s in take.statuses if s.time <= CUT_S] == [s for s in other.statuses if s.time <= CUT_S]
    assert take.statuses != other.statuses


@pytest.mark.parametrize("listener", LISTENERS)
def test_later_sound_cannot_change_earlier_beats(listener):
    items = list(perform(duration_s=9, rate_hz=48_000).inputs(0.3))
    changes = {"listeners": [listener]}
    assert_same_past(play(items, changes=changes), play(with_another_future(items), changes=changes))


@pytest.mark.parametrize(
    ("preset", "changes"),
    [("avisarme", {}), ("classic", {"self_hearing.mode": "both"}), ("default", {"only": "video"})],
)
def test_later_pictures_cannot_change_earlier_beats(preset, changes):
    items = list(perform(duration_s=9, picture_size=(160, 120), depth=True).inputs(0.3))
    assert_same_past(play(items, preset, changes), play(with_another_future(items), preset, changes))


@pytest.mark.parametrize("lead_ms", [0, 50, 200])
def test_every_beat_is_final_a_lead_before_it_sounds(lead_ms):
    song = perform(duration_s=10)
    take = play(song, changes={"lead_ms": lead_ms})
    assert min(beat.time - beat.decided_at for beat in take.beats) >= lead_ms / 1000
    assert f_score(take, song, 4.9) == 100


@pytest.mark.parametrize("listener", LISTENERS)
def test_each_listener_finds_the_beat_and_recovers_from_silence_nan_and_clipping(listener):
    song = perform(duration_s=24, pattern=1)
    sound = song.sound()
    sound[: 3 * RATE_HZ] = 0
    sound[3 * RATE_HZ : 4 * RATE_HZ] = np.nan
    sound[4 * RATE_HZ : 6 * RATE_HZ] = np.sign(sound[4 * RATE_HZ : 6 * RATE_HZ])
    take = play(sound, changes={"listeners": [listener]})
    assert f_score(take, song, 15.9) == 100
    assert "NaN" not in take.to_json()


@pytest.mark.parametrize("bpm", [60, 90, 126, 180, 240])
def test_avisarme_is_within_20_ms_on_steady_playing(bpm):
    clicks = perform(instrument="click", bpm=bpm, duration_s=14)
    take = play(clicks, "avisarme")
    beats = between(times(take), 7, clicks.beats[-1] + 0.1)
    assert len(beats) >= 6 and np.abs(errors_s(beats, clicks.beats)).max() < 0.02
    assert {Reason.SWITCHED, Reason.AGREED} <= {decision.reason for decision in take.decisions}


def test_pushing_blocks_gives_the_beats_that_track_gives(clip):
    from avbeat.media.file import read_mono

    pipeline, sound = avbeat.Pipeline(), read_mono(clip, RATE_HZ)
    blocks = (Sound(at / RATE_HZ, sound[at : at + 512], RATE_HZ) for at in range(0, len(sound), 512))
    pushed = [event for block in blocks for event in pipeline.push(block) if isinstance(event, avbeat.Beat)]
    assert len(pushed) > 20 and pushed == avbeat.track(clip)


def test_the_demo_is_followed_from_its_count_in_through_its_silence_to_its_end():
    take, truth = run(DEMO, avbeat.load_settings()), np.loadtxt(DEMO.with_suffix(".beats"))[:, 0]
    assert f_score(take, truth, 0) == 100
    assert times(take)[-1] < truth[-1] + 2.5


@pytest.mark.parametrize(
    "item",
    [
        Sound(0.0, np.zeros(10), 100),
        Sound(0.0, np.zeros((10, 500)), 48_000),
        Sound(np.nan, np.zeros(1), 48_000),
        Frame(0.0, np.zeros((4, 4))),
    ],
)
def test_input_that_makes_no_sense_is_refused(item):
    with pytest.raises(avbeat.AvbeatError):
        avbeat.Pipeline().push(item)


def test_every_public_name_exists():
    assert all(getattr(avbeat, name) for name in avbeat.__all__)
