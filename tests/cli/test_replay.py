"""Drums for a finished recording: hindsight, given beats, copied pictures and audio tracks."""

import json
from fractions import Fraction

import av
import numpy as np
import pretty_midi
import pytest

from avbeat import Sound
from avbeat.evaluate.labels import audacity_text, read_labels
from avbeat.media.file import MediaSource, read_mono
from avbeat.outputs.media_file import MediaWriter
from tests.score.pieces import chords, performed, write_score
from tests.support import ROOT, assert_refused, command, perform

RATE_HZ = 16_000
SNARE, LOW_TOM, CRASH = 38, 43, 49
NO_FILLS = ("--style", "rock", "--set", "drummer.phrase_bars=0")


def struck(path, pitch=None):
    notes = pretty_midi.PrettyMIDI(str(path)).instruments[0].notes
    return np.array(sorted(note.start for note in notes if pitch in (None, note.pitch)))


@pytest.fixture(scope="module")
def song(tmp_path_factory):
    """It begins on beat 4, and the player rests for two bars from 5 s."""
    path = tmp_path_factory.mktemp("song") / "song.wav"
    perform(duration_s=16, pickup_beats=1, breaks=((4.95, 8.95),), stop_s=13.1, rate_hz=RATE_HZ).write(path)
    return path


def test_by_default_the_drums_begin_on_the_pickup_rest_with_the_player_and_end_on_the_last_note(song, tmp_path):
    result = command("replay", song, "-o", tmp_path / "drums.mid", *NO_FILLS)
    assert (result.code, result.err) == (0, "") and result.out.endswith("with hindsight\n")
    snares, times = struck(tmp_path / "drums.mid", SNARE), struck(tmp_path / "drums.mid")
    assert snares == pytest.approx([0.5, 1.5, 2.5, 3.5, 4.5, 9.5, 10.5, 11.5, 12.5], abs=0.025)
    assert not ((times > 5) & (times < 8.9)).any() and times[-1] == pytest.approx(13, abs=0.025)
    midi = pretty_midi.PrettyMIDI(str(tmp_path / "drums.mid"))
    assert midi.get_downbeats()[1:8] == pytest.approx(range(1, 14, 2), abs=0.025)
    assert len(midi.time_signature_changes) <= 2 and midi.time_signature_changes[-1].numerator == 4


@pytest.fixture(scope="module")
def short(song):
    """The song's first phrase."""
    with MediaWriter(path := song.with_name("short.wav"), rate_hz=RATE_HZ) as writer:
        writer.write(Sound(0.0, read_mono(song, RATE_HZ)[: 5 * RATE_HZ], RATE_HZ))
    return path


@pytest.mark.parametrize(
    "option",
    [("--lead", 80), ("--set", "lead_ms=80"), ("--set", "loop.kind=speakers"), ("--listeners", "comb")],
    ids=lambda option: str(option[1]),
)
def test_what_needs_a_live_run_gets_one_and_refuses_hindsight(short, tmp_path, option):
    assert command("replay", short, "-o", tmp_path / "live.mid", *option).out.endswith("as live\n")
    for words in (("replay", short, "-o", tmp_path / "out.mid"), ("track", short, "-o", tmp_path)):
        assert_refused(command(*words, "--hindsight", *option), "hindsight", code=2)
    assert [path.name for path in tmp_path.iterdir()] == ["live.mid"]


def test_a_recording_in_which_the_drummer_played_replays_as_live_unless_hindsight_is_asked_for(tmp_path):
    words = ("replay", ROOT / "tests/formats/v1/recording.mkv", "-o", tmp_path / "out.mid", "--only", "audio")
    assert command(*words).out.endswith("as live\n")
    assert command(*words, "--hindsight").out.endswith("with hindsight\n")


def test_track_has_hindsight_only_on_request_and_says_so(short, tmp_path):
    for folder, options in {"live": (), "whole": ("--hindsight",)}.items():
        assert command("track", short, "-o", tmp_path / folder, *options).code == 0
    live, whole = (json.loads((tmp_path / folder / "short.json").read_text()) for folder in ("live", "whole"))
    assert (live["hindsight"], whole["hindsight"]) == (False, True)
    assert whole["beats"][0]["time"] < 0.55 and all(beat["time"] > 1 for beat in live["beats"])
    assert {beat["decided_at"] for beat in whole["beats"]} == {5}


def test_a_scores_drum_part_is_played_from_its_first_beat(tmp_path):
    piece, times = chords(0, 12), 0.5 + 0.55 * np.arange(12)
    score = write_score(tmp_path / "score.mid", piece, drums=[(beat, LOW_TOM) for beat in range(12)])
    with MediaWriter(take := tmp_path / "take.wav", rate_hz=44_100) as writer:
        writer.write(Sound(0.0, performed(piece, times), 44_100))
    assert command("replay", take, "-o", tmp_path / "drums.mid", "--score", score).out.endswith("with hindsight\n")
    assert struck(tmp_path / "drums.mid", LOW_TOM)[:11] == pytest.approx(times[:11], abs=0.07)


def test_a_long_take_shows_its_progress_in_a_log_too(short, tmp_path, monkeypatch):
    monkeypatch.setattr("avbeat.cli.console._LONG_JOB", 4)
    lines = command("replay", short, "-o", tmp_path / "out.wav").err.splitlines()
    assert lines[:6] == [f"listening to short.wav: {percent} %" for percent in range(10, 70, 10)]
    assert lines[6] == "listening to short.wav: 70 %" and lines[-1] == "writing out.wav: 90 %"


def test_the_drums_of_an_mp3_are_in_time_and_suit_the_level_of_the_take(short, tmp_path):
    for name, gain in {"usual.flac": 1 / 2, "soft.mp3": 1 / 8}.items():  # At full level, the mix would be turned down.
        with MediaWriter(take := tmp_path / f"{name}.wav", rate_hz=RATE_HZ) as writer:
            writer.write(Sound(0.0, gain * read_mono(short, RATE_HZ), RATE_HZ))
        assert command("replay", take, "-o", tmp_path / name, "--drums-only").code == 0
    usual, soft = (read_mono(tmp_path / name, RATE_HZ) for name in ("usual.flac", "soft.mp3"))
    assert len(soft) == len(usual) and np.corrcoef(usual, soft)[0, 1] > 0.9
    assert usual.std() / soft.std() == pytest.approx(4, rel=0.1)


def test_labels_from_audacity_are_drummed_with_the_players_rest_and_ending(song, tmp_path):
    (labels := tmp_path / "Labels 1.txt").write_text(audacity_text(read_labels(song.with_suffix(".beats"))))
    for _ in range(2):
        result = command("replay", song, "-o", tmp_path / "drums.mid", "--beats", labels, *NO_FILLS)
        assert (result.code, result.err) == (0, "")
    assert struck(tmp_path / "drums.mid", SNARE) == pytest.approx([0.5, 1.5, 2.5, 3.5, 4.5, 9.5, 10.5, 11.5, 12.5])
    times = struck(tmp_path / "drums.mid")
    assert not ((times > 5) & (times < 8.99)).any()
    assert times[-1] == struck(tmp_path / "drums.mid", CRASH)[-1] == pytest.approx(13)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", (), "no beats"),
        ("1.0\n", (), "only one beat"),
        ("1.0\n2.0\n1.5\n", (), "sort the labels"),
        ("1.0\n1.5\n99.0\n", (), "beyond the recording's end"),
        ("1.0\n1.5\n1.51\n", (), "too close"),
        ("1.0\n5.0\n9.0\n", (), "mark every beat"),
    ],
)
def test_unusable_labels_get_one_line_and_leave_no_file(song, tmp_path, content, options, cause):
    (labels := tmp_path / "mine.txt").write_text(content)
    assert_refused(command("replay", song, "-o", tmp_path / "out.mp3", "--beats", labels, *options), "mine.txt", cause)
    assert list(tmp_path.iterdir()) == [labels]


@pytest.mark.parametrize(
    "option",
    [("--bpm", 0), ("--bpm", "nan"), ("--bpm-range", "160-80"), ("--lead", -1), ("--volume", 9), ("--meter", 0)],
)
def test_a_number_out_of_range_is_a_wrong_call(song, tmp_path, option):
    assert_refused(command("replay", song, "-o", tmp_path / "out.wav", *option), option[0], code=2)


def test_the_overlay_needs_a_picture(song, tmp_path):
    assert_refused(command("replay", song, "-o", tmp_path / "out.mp4", "--overlay"), "song.wav", "no picture")
    assert not any(tmp_path.iterdir())


def write_video(path, tracks, codec="libx264", rotation=0, start_s=0.0):
    """Two seconds of frames at uneven times, and a stream for each of `tracks`."""
    with av.open(str(path), "w") as container:
        picture = container.add_stream(codec, rate=20, width=64, height=48, time_base=Fraction(1, 1000))
        picture.set_display_rotation(rotation)
        sound_codec = {".webm": "libopus", ".mkv": "flac"}.get(path.suffix, "aac")
        sounds = [container.add_stream(sound_codec, rate=RATE_HZ, layout="mono") for _ in tracks]
        for number in range(40):
            frame = av.VideoFrame.from_ndarray(np.full((48, 64, 3), 5 * number, np.uint8))
            frame.pts, frame.time_base = round(1000 * start_s) + 50 * number + 7 * (number % 3), Fraction(1, 1000)
            container.mux(picture.encode(frame))
        container.mux(picture.encode(None))
        for stream, samples in zip(sounds, tracks, strict=True):
            block = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), format="flt", layout="mono")
            block.sample_rate, block.pts = RATE_HZ, round(max(start_s, 0) * RATE_HZ)
            container.mux([*stream.encode(block), *stream.encode(None)])
    return path


def codec_of(path):
    with av.open(str(path)) as container:
        return container.streams.video[0].codec_context.name


@pytest.mark.parametrize(
    ("name", "suffix", "video", "is_copied"),
    [
        ("phone.mov", ".mp4", {"rotation": 90}, True),
        ("phone.mp4", ".mkv", {"rotation": -90}, True),
        ("trimmed.mp4", ".mp4", {"start_s": -0.35}, True),
        ("late.mkv", ".mp4", {"start_s": 7}, True),
        ("camcorder.ts", ".mp4", {"start_s": 3}, True),
        ("browser.webm", ".mkv", {"codec": "libvpx"}, True),
        ("browser.webm", ".mp4", {"codec": "libvpx"}, False),
        ("trimmed.mp4", ".mkv", {"start_s": -0.35}, False),
    ],
)
def test_the_picture_is_copied_upright_and_in_time_if_the_container_can_hold_it(
    tmp_path, name, suffix, video, is_copied
):
    click = np.where(np.arange(2 * RATE_HZ) // 40 == 400, 0.9, 0)
    source, output = write_video(tmp_path / name, [click], **video), tmp_path / f"out{suffix}"
    assert command("replay", source, "-o", output, "--only", "audio", "--volume", 0).code == 0
    before, after = (list(MediaSource(path, sound=False)) for path in (source, output))
    assert [frame.time for frame in after] == pytest.approx([frame.time for frame in before], abs=0.002)
    assert is_copied == (codec_of(source) == codec_of(output) and packet_count(source) == packet_count(output))
    assert not is_copied or all(np.array_equal(a.image, b.image) for a, b in zip(before, after, strict=True))
    assert click_time(output) == pytest.approx(click_time(source), abs=0.003)


def packet_count(path):
    with av.open(str(path)) as container:
        return sum(1 for _ in container.demux(video=0))


def click_time(path):
    sound = next(sound for sound in MediaSource(path, picture=False) if sound.samples.max(initial=0) > 0.3)
    return sound.time + np.argmax(sound.samples[:, 0] > 0.3) / sound.rate_hz


def test_the_audio_track_with_the_player_is_followed_unless_another_is_named(song, tmp_path):
    player = read_mono(song, RATE_HZ)[: 5 * RATE_HZ]
    hiss = np.random.default_rng(0).normal(0, 0.003, len(player))
    video = write_video(tmp_path / "screen.mkv", [0 * player, hiss, player])
    result = command("replay", video, "-o", tmp_path / "out.flac", "--volume", 0, "--only", "audio")
    assert result.code == 0 and "audio track 3 of 3" in result.err and "no beat" not in result.out
    assert np.corrcoef(read_mono(tmp_path / "out.flac", RATE_HZ), player)[0, 1] > 0.99
    result = command("track", video, "--out", tmp_path, "--audio-track", 2, "--only", "audio")
    assert not result.err and "no beat found" in result.out
    assert_refused(command("track", video, "--out", tmp_path, "--audio-track", 4), "no audio track 4", "only 3")


def test_a_played_midi_file_gets_drums(tmp_path):
    played, piano = pretty_midi.PrettyMIDI(), pretty_midi.Instrument(0)
    for beat in range(20):
        pitches = (36, 48) if beat % 2 == 0 else (60, 64, 67)
        piano.notes += [pretty_midi.Note(90, pitch, 0.7 + 0.55 * beat, 1.1 + 0.55 * beat) for pitch in pitches]
    played.instruments.append(piano)
    played.write(str(tmp_path / "played.mid"))
    assert command("replay", tmp_path / "played.mid", "-o", tmp_path / "drums.mid", "--style", "rock").code == 0
    snares = (struck(tmp_path / "drums.mid", SNARE)[:3] - 0.7) / 0.55
    assert len(snares) == 3 and np.abs(snares - np.round(snares)).max() < 0.1


def test_a_1_cannot_be_given_as_live(song, tmp_path):
    assert_refused(command("replay", song, "-o", tmp_path / "out.mid", "--one", 2, "--as-live"), "--as-live", code=2)
