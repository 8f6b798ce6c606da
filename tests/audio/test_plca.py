import numpy as np
import pytest
from scipy.ndimage import median_filter

from avbeat import Pipeline, Sound, load_settings
from avbeat.events import RATE_HZ
from avbeat.listeners.plca.listener import impulse_train_fit
from avbeat.listeners.plca.model import em_step
from avbeat.listeners.plca.spectrogram import percussive_part
from scripts.benchmarks.cost import PAPERS_PLCA
from tests.support import f_score, perform, play


def test_each_em_step_raises_the_likelihood():
    random = np.random.default_rng(0)
    columns, activations, spectra = (random.random(shape, np.float32) + 0.1 for shape in ((50, 12), (50, 3), (3, 12)))
    likelihoods = []
    for _ in range(10):
        em_step(columns, activations, spectra)
        likelihoods.append(np.sum(columns * np.log(activations @ spectra)))
    assert np.all(np.diff(likelihoods) > 0)


def test_the_soft_mask_equals_plain_numpy():
    frames = np.random.default_rng(0).random((9, 20), np.float32)
    percussive, harmonic = median_filter(frames[-1], 3) ** 2, np.median(frames, axis=0) ** 2
    assert percussive_part(frames)[1:-1] == pytest.approx(
        (frames[-1] * percussive / (percussive + harmonic))[1:-1], rel=1e-4
    )


def test_the_fit_to_impulse_trains_is_their_best_correlation():
    signal = np.random.default_rng(0).normal(size=100).astype(np.float32)
    signal -= signal.mean()
    best = max(np.corrcoef(signal, np.arange(100) % 10 == phase)[0, 1] for phase in range(10))
    assert impulse_train_fit(signal[:, None], np.array([10.0]))[0] / np.linalg.norm(signal) == pytest.approx(
        best, rel=1e-4
    )


def test_it_learns_the_spectrum_of_the_beat():
    seconds = np.arange(10 * RATE_HZ) / RATE_HZ
    noise = np.random.default_rng(0).normal(size=len(seconds))
    band = np.fft.irfft(np.fft.rfft(noise) * (np.abs(np.fft.rfftfreq(len(noise), 1 / RATE_HZ) - 3000) < 800))
    pipeline = Pipeline(load_settings(changes={"listeners": ["plca"]}))
    pipeline.push(Sound(0.0, 0.5 * band * np.exp(-40 * (seconds % 0.5)) + 0.005 * noise, RATE_HZ))
    insight = pipeline.senses.listener.insight()
    assert insight["beat_spectrum_hz"][insight["beat_spectrum"].argmax()] == pytest.approx(3000, abs=800)


def test_it_tracks_at_the_papers_own_settings():
    clicks = perform(instrument="click", duration_s=12)
    assert f_score(play(clicks, changes=PAPERS_PLCA), clicks, 5.9) == 100
