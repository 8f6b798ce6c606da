"""What the network is trained on, as far as it can be made without PyTorch and FluidSynth."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

from avbeat.audio.spectrogram import BANDS, FRAME_RATE_HZ
from avbeat.listeners.learned import layout
from scripts.training.compose import compose
from scripts.training.equipment import through_opus
from scripts.training.examples import SCENES, draw_scene
from scripts.training.label import Tracked, agreed_labels
from scripts.training.material import POWER_OF_CODE, RATE_HZ, Recording
from scripts.training.parts import END, START
from scripts.training.pools import Pools
from scripts.training.recorded import copies
from scripts.training.strings import add_string
from scripts.training.strokes import record_kits
from scripts.training.targets import Excerpt, targets

BEATS, POSITIONS = 0.3 + np.arange(48) / 2, np.arange(48) % 4 + 1


def clicks(source):
    """A click on every beat, which is low on the 1 and high on the others."""
    codes = np.zeros((1, 25 * FRAME_RATE_HZ, BANDS), np.uint8)
    for time, position in zip(BEATS, POSITIONS, strict=True):
        bands = slice(10, 40) if position == 1 else slice(50, 80)
        codes[0, round(time * FRAME_RATE_HZ) + 1 :][:3, bands] = 220
    return Recording("composed", source, ["chords"], codes, BEATS, POSITIONS, compound=0)


def test_a_string_is_a_delay_line_through_a_low_pass():
    excitation = np.random.default_rng(0).standard_normal(20).astype(np.float32)
    loss, dullness, sound = 0.98, 0.5, np.zeros(400, np.float32)
    add_string(excitation, 21.25, loss, dullness, 300, 30.0, sound)
    feedback = np.zeros(22)
    feedback[[0, 1, 20, 21]] = 1, -dullness, -loss * (1 - dullness) * 0.75, -loss * (1 - dullness) * 0.25
    ringing = scipy.signal.lfilter([1, -dullness], feedback, np.pad(excitation, (0, 380)))
    assert sound == pytest.approx(ringing * np.exp(-np.maximum(np.arange(400) - 299, 0) / 30), abs=1e-4)


def test_made_up_pieces_keep_their_notes_inside_their_beats():
    pieces = [compose(10, np.random.default_rng(seed)) for seed in range(60)]
    assert {2, 3, 4} <= {piece.positions.max() for piece in pieces}
    for piece in pieces:
        notes = np.concatenate([part.notes for part in piece.parts])
        assert (notes[:, START] > -0.5).all() and (notes[:, START] < len(piece.positions) + 0.5).all()
        assert (notes[:, END] > notes[:, START]).all()


@pytest.mark.parametrize("echo", [0.0, 1.0])
def test_targets_stay_on_the_sound_through_stretching_rooms_and_echo(tmp_path, echo):
    clicks("a").save(tmp_path / "a.npz")
    record_kits([], tmp_path)
    pools, scene, rng = Pools(tmp_path), replace(SCENES["guitar"], echo=echo), np.random.default_rng(0)
    examples = [draw_scene(pools, scene, rng) for _ in range(14)]
    images, truths = [example.inputs.image for example in examples], [example.targets for example in examples]
    images, phase = np.concatenate(images), np.concatenate([truth.phase for truth in truths])
    is_downbeat = np.concatenate([truth.bar_classes[:, layout.BAR_CLASSES.index((4, 1))] for truth in truths])
    rises = images[..., 1 : layout.SOUND_CHANNELS : 2].sum(axis=2) * np.concatenate([t.weight for t in truths])[:, None]
    assert np.histogram(phase, 6, (0, 1), weights=rises.sum(axis=1))[0].argmax() == 0
    low_rises, is_downbeat = rises[phase < 1 / 6, 15:35].sum(axis=1), is_downbeat[phase < 1 / 6]
    assert low_rises[is_downbeat].mean() > 2 * low_rises[~is_downbeat].mean()
    assert images[..., layout.SOUND_CHANNELS :].any() == bool(echo)


def test_held_out_sources_are_never_drawn_in_training(tmp_path):
    for index in range(40):
        clicks(f"take {index // 2}").save(tmp_path / f"{index}.npz")
    trained, held_out = ({one.source for one in Pools(tmp_path, held_out=side)["rendered"]} for side in (False, True))
    assert held_out and not trained & held_out and len(trained | held_out) == 20


def test_a_bar_of_six_eight_is_either_half_of_a_bar_of_four():
    truth = targets(Excerpt(np.ones((400, BANDS)), BEATS, np.arange(48) % 2 + 1, BEATS), np.zeros(400), compound=1)
    on_a_downbeat = truth.bar_classes[round(BEATS[4] / layout.STEP_SECONDS)]
    assert [place for place, right in zip(layout.BAR_CLASSES, on_a_downbeat, strict=True) if right] == [(4, 1), (4, 3)]
    assert truth.two_beat.all() and truth.compound.all()


def test_a_long_rest_is_no_playing_and_the_note_that_ends_it_is_a_first_note():
    notes, frames = np.r_[BEATS[:12], BEATS[28:]], 24 * FRAME_RATE_HZ
    truth = targets(Excerpt(np.ones((frames, BANDS)), BEATS, POSITIONS, notes), np.zeros(frames))
    assert np.flatnonzero(truth.first_note) * layout.STEP_SECONDS == pytest.approx([BEATS[0], BEATS[28]], abs=0.04)
    assert truth.presence[[round(time / layout.STEP_SECONDS) for time in (3, 10, 16)]].tolist() == [1, 0, 1]
    assert truth.note.sum() == len(notes)


def test_model_labels_keep_only_what_all_versions_agree_on():
    sure = Tracked(BEATS, POSITIONS, np.ones(48))
    times, positions = agreed_labels(sure, sure._replace(times=BEATS + 0.25 * (BEATS > 15)))
    assert times == pytest.approx(BEATS[BEATS < 15]) and (positions == POSITIONS[BEATS < 15]).all()
    assert not agreed_labels(sure, sure._replace(positions=np.roll(POSITIONS, 2)))[1].any()
    assert agreed_labels(sure, sure._replace(times=BEATS + 0.25)) is None
    assert agreed_labels(sure, Tracked(0.3 + np.arange(96) / 4, np.zeros(96), np.ones(96))) is None
    assert agreed_labels(sure._replace(confidences=np.full(48, 0.3)), sure) is None


def plucks():
    sound = np.zeros(5 * RATE_HZ, np.float32)
    pluck = np.sin(0.2 * np.arange(2000)) * np.exp(-np.arange(2000) / 300)
    for time in BEATS[:9]:
        sound[round(time * RATE_HZ) :][: len(pluck)] = pluck
    return sound


def test_a_codec_changes_the_wave_but_not_its_time():
    sound = plucks()
    coded = through_opus(sound, 16_000)
    assert abs(scipy.signal.correlate(coded, sound).argmax() - len(sound) + 1) <= 2
    assert 0.01 < (coded - sound).std() / sound.std() < 0.7


def test_every_copy_of_a_real_take_has_its_beats_where_its_notes_begin():
    made = list(copies("popular", "take", plucks(), BEATS[:9], POSITIONS[:9]))
    assert len({copy.codes.shape for copy in made}) == len(made) > 1
    for copy in made:
        rises = np.diff(POWER_OF_CODE[copy.codes[0]].sum(axis=1))
        for frame in np.rint(copy.beats * FRAME_RATE_HZ).astype(int):
            assert abs(rises[frame - 8 : frame + 8].argmax() - 8) <= 1
