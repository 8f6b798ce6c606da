"""How the drums sound, and that the echo canceller and a replay know that sound."""

import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import oaconvolve

import avbeat
from avbeat import DrumSound, Sound, Strike, load_settings
from avbeat.cleanup.canceller import EchoCanceller
from avbeat.events import HOP_SAMPLES, RATE_HZ, Drum
from avbeat.kit.built_in import synthesised_kit
from avbeat.kit.loading import load_kit
from avbeat.media.file import MediaSource
from avbeat.recording import Recorder, recorded_settings
from avbeat.replay.feed import Feed
from tests.kit.makers import sounds, write_tones

GROOVE = [
    Strike(0.1 + eighth / 4, drum, 80 if drum is Drum.HAT else 110)
    for eighth in range(24)
    for drum in {0: (Drum.KICK, Drum.HAT), 2: (Drum.SNARE, Drum.RIDE), 3: (Drum.OPEN_HAT,)}.get(eighth % 4, [Drum.HAT])
]


def with_mode(mode, **drummer):
    return load_settings(changes={"self_hearing.mode": mode, "drummer": drummer})


def played(settings, strikes=GROOVE, edges=(0, 6 * RATE_HZ), rate_hz=RATE_HZ, stereo=False):
    """Each strike is added just before its block."""
    drums, waiting, blocks = DrumSound(settings, rate_hz), list(strikes), []
    for start, end in pairwise(edges):
        while waiting and waiting[0].time * rate_hz < end + 1:
            drums.add(waiting.pop(0))
        blocks.append(drums.render(start / rate_hz, end - start, stereo=stereo))
    return np.concatenate(blocks)


@pytest.mark.parametrize("drum", list(Drum))
def test_a_harder_stroke_is_louder_and_brighter(drum):
    (soft, soft_gain), (hard, hard_gain) = (synthesised_kit(RATE_HZ).stroke(drum, velocity) for velocity in (30, 127))
    assert hard_gain > 4 * soft_gain and np.diff(hard).std() / hard.std() > np.diff(soft).std() / soft.std()


@pytest.mark.parametrize("drum", ["snare", "hat", "rim"])
def test_no_two_strokes_are_alike_yet_all_are_as_loud(drum):
    strokes = np.array(list(sounds("built-in", drum, [100] * 12)))
    likeness = np.corrcoef(strokes)[np.triu_indices(12, 1)]
    assert 0.85 < np.median(likeness) < 0.97 and likeness.max() < 0.999
    assert strokes.std(axis=1).max() < 1.12 * strokes.std(axis=1).min()


def test_a_drum_machines_single_sample_is_played_as_it_is(tmp_path):
    assert np.array_equal(*sounds(write_tones(tmp_path, {"snare": 500}), "snare", (100, 100)))


@pytest.mark.parametrize("mode", ["off", "speakers"])
def test_the_mono_sound_is_the_mean_of_a_stereo_one(mode):
    mono, stereo = played(with_mode(mode)), played(with_mode(mode), stereo=True)
    assert mono.shape == (6 * RATE_HZ,) and np.abs(stereo.mean(axis=1) - mono).max() < 1e-6
    assert 0.5 < np.corrcoef(stereo.T)[0, 1] < 0.98


@settings(max_examples=15)
@given(st.sets(st.integers(1, 59_999), max_size=8), st.sampled_from(["off", "speakers"]))
def test_the_sound_is_the_same_in_any_blocks(cuts, mode):
    whole, parts = (
        played(with_mode(mode), edges=(0, *edges, 60_000), rate_hz=48_000, stereo=True) for edges in ((), sorted(cuts))
    )
    assert np.abs(whole - parts).max() < 1e-6


def test_the_next_stroke_on_the_hi_hat_chokes_an_open_one():
    ringing, choked = (
        played(with_mode("off"), strikes, (0, RATE_HZ), stereo=True)[round(0.6 * RATE_HZ) :]
        for strikes in ([Strike(0, "open_hat", 100)], [Strike(0, "open_hat", 100), Strike(0.1, "pedal_hat", 1)])
    )
    assert ringing.any() and not choked.any()


def test_speakers_that_missed_strokes_play_the_rest_as_the_canceller_expects(clip):
    pipeline = avbeat.Pipeline(mine := with_mode("speakers"))
    events = (event for sound in MediaSource(clip) for event in pipeline.push(sound))
    strikes = [replace(event, time=event.time - 8) for event in events if isinstance(event, Strike) and event.time > 8]
    expected, restarted = (played(mine, some)[5 * RATE_HZ :] for some in (strikes, strikes[3:]))
    assert expected.any() and np.array_equal(expected, restarted)


def test_stereo_from_two_speakers_at_different_places_is_cancelled_as_well_as_mono():
    random, mine = np.random.default_rng(0), with_mode("speakers", volume=0.5)
    paths = random.normal(0, 0.02, (2000, 2)) * np.exp(-np.arange(2000) / 500)[:, None]
    paths[:500], paths[500, 0], paths[540, 1] = 0, 1, 0.6
    mono = played(mine)

    def removed_db(sound):
        heard, canceller = oaconvolve(sound, paths, axes=0).sum(axis=1)[: len(mono)].astype("f4"), EchoCanceller()
        left = np.concatenate(list(map(canceller.cancel, *(one.reshape(-1, HOP_SAMPLES) for one in (heard, mono)))))
        return 20 * np.log10(heard[4 * RATE_HZ :].std() / left[4 * RATE_HZ :].std())

    assert removed_db(played(mine, stereo=True)) > removed_db(np.c_[mono, mono]) - 1 > 20


def record(path, settings):
    with Recorder(path, settings, rate_hz=8000) as recorder:
        recorder.write(Sound(0.0, np.zeros((800, 1), np.float32), 8000), 0.0)
    return path


@pytest.mark.parametrize(("there", "here"), [("sampled", "nothing"), ("nothing", "sampled")])
def test_a_recording_hears_its_own_kit_on_a_computer_with_another(tmp_path, monkeypatch, caplog, there, here):
    write_tones(tmp_path / "sampled/kit", {"snare soft": 300, "snare hard": 400, "hat 1": 900, "hat 2": 950})
    monkeypatch.setenv("AVBEAT_KITS", str(tmp_path / there))
    path, heard = record(tmp_path / "gig.mkv", with_mode("speakers")), played(with_mode("speakers"))
    monkeypatch.setenv("AVBEAT_KITS", str(tmp_path / here))
    assert not np.array_equal(played(with_mode("speakers")), heard)
    assert np.array_equal(played(recorded_settings(path)), heard) and not caplog.text
    feed = Feed(path, load_settings(base=recorded_settings(path), changes={"drummer.kit": "built-in"}))
    assert np.array_equal(played(feed.settings), heard) and not feed.gives_strikes


def test_a_recording_from_before_the_kit_had_a_room_hears_the_kit_of_that_time(tmp_path):
    with av.open(str(path := tmp_path / "old.mkv"), "w") as container:
        stored = json.dumps({"self_hearing": {"mode": "speakers"}})
        container.metadata.update({"AVBEAT_VERSION": "2", "AVBEAT_SETTINGS": stored})
        frame = av.AudioFrame.from_ndarray(np.zeros((1, 800), np.float32), format="flt", layout="mono")
        frame.sample_rate = 8000
        container.mux(container.add_stream("pcm_f32le", 8000, layout="mono").encode(frame))
    assert played(recorded_settings(path))[4500:80_000:22_050] == pytest.approx(
        [0.3009, -0.08355, 0.308, -0.08314], abs=1e-5
    )


def test_the_kit_of_a_stored_recording_keeps_its_sound():
    """If this fails, recordings have lost the sound that they must cancel: give the new one another version."""
    stored = recorded_settings(Path(__file__).with_name("version-1.mkv"))
    assert load_kit(stored, RATE_HZ).sampled == {Drum.SNARE}
    assert played(stored)[4500:80_000:22_050] == pytest.approx([0.27489, -0.31, 0.26039, -0.23185], abs=1e-5)
