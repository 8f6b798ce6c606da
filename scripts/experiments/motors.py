"""Grunberg's 2011 experiment on spectral subtraction, under the paper's conditions and with its kind of tracker.

The music is popular, at 90 to 152 BPM, and played into a room. The noise is made after the paper's figure 4: a rumble
under 200 Hz, a fan at 800 Hz, and a motor near 1.2 kHz while the arm moves. The paper does not give its level.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.signal import butter, sosfilt, stft

from avbeat.audio.features import Features
from avbeat.cleanup import Cleanup, noise_profile
from avbeat.evaluate.metrics import Floats
from avbeat.events import HOP_SAMPLES, RATE_HZ, TICK_S, Samples
from avbeat.settings import load_settings

from .sound import Recording, beat_times, corpus_parser, f_of, print_heading, print_row, recordings

GENRES = ("pop", "disco", "rock")
SLOWEST_BPM, FASTEST_BPM = 90, 152
MOVE_S, NOISE_SAMPLE_S = 0.25, 5
FRAME_S, WINDOW_FRAMES, SUBBANDS = 0.025, 240, 8


def robot_noise(starts_s: Floats, samples: int) -> Samples:
    """The motor runs for `MOVE_S` from each start, 10 dB over the rumble and the fan."""
    random, seconds = np.random.default_rng(0), np.arange(samples) / RATE_HZ
    rumble, fan, motor = (
        sosfilt(butter(4, band_hz, "bandpass", fs=RATE_HZ, output="sos"), random.standard_normal(samples))
        for band_hz in ((30, 200), (770, 830), (1050, 1400))
    )
    since_s = seconds - starts_s[np.searchsorted(starts_s, seconds, "right") - 1]
    running = np.interp(since_s, [0, 0.02, MOVE_S - 0.05, MOVE_S], [0, 1, 1, 0])
    noise: Samples = (0.3 * (rumble / rumble.std() + fan / fan.std()) + running * motor / motor.std()).astype("f4")
    return noise


def subtracted(sound: Samples, kind: str, profile: list[float]) -> Samples:
    if kind == "off":
        return sound
    cleanup = Cleanup(load_settings(changes={"cleanup": {"subtraction": kind, "noise_profile": profile}}))
    features, hops = Features(), []
    for tick, hop in enumerate(sound[: len(sound) // HOP_SAMPLES * HOP_SAMPLES].reshape(-1, HOP_SAMPLES)):
        cleanup.push(hop, (tick + 1) * TICK_S, features)
        hops.append(features.recent(HOP_SAMPLES).copy())
    return np.concatenate(hops)


def beats_by_energy(sound: Samples) -> Iterator[float]:
    """Section III-A to the letter: plain sub-band energies, where `subband` takes the rises of their fourth roots."""
    frame = round(FRAME_S * RATE_HZ)
    hz, times, spectra = stft(sound, RATE_HZ, nperseg=2 * frame)
    corners = np.geomspace(20, 11_000, SUBBANDS + 2)
    energies = np.array([np.interp(hz, corners[b : b + 3], [0, 1, 0]) for b in range(SUBBANDS)]) @ np.abs(spectra) ** 2
    periods = np.arange(60 / (1.05 * FASTEST_BPM), 60 / (0.95 * SLOWEST_BPM), FRAME_S / 10) / FRAME_S
    now = WINDOW_FRAMES // 2
    while now < len(times):
        history = energies[:, max(now - WINDOW_FRAMES, 0) : now][:, ::-1]
        varying, frames = history - history.mean(axis=1, keepdims=True), np.arange(history.shape[1])
        summary = np.fft.irfft((np.abs(np.fft.rfft(varying, 2 * len(frames))) ** 2).sum(axis=0))[: len(frames)]
        period = periods[np.interp(np.outer([1, 2, 4], periods), frames, summary).sum(axis=0).argmax()]
        ages = np.arange(int(period))[:, None] + period * np.arange(len(frames) // period)
        beat = now - 1 - np.interp(ages, frames, history.sum(axis=0)).sum(axis=1).argmax() + period
        yield float(beat * frame / RATE_HZ)
        now = round(beat + period / 2)


def scores(clip: Recording) -> list[float]:
    ours = beat_times(clip.played(load_settings(changes={"listeners": ["subband"]})))
    return [f_of(clip.beats, beats) for beats in (np.array([*beats_by_energy(clip.samples)]), ours)]


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--snr-db", type=float, default=-3, help="the music's level over the noise's")
    args = parser.parse_args()
    clips = [
        clip
        for clip in recordings(args.corpus / "dev/bands", words=GENRES)
        if SLOWEST_BPM <= 60 / np.median(np.diff(clip.beats)) <= FASTEST_BPM
    ]
    print_heading(f"F on {len(clips)} clips", "Subtraction", "The paper's tracker", "`subband`")
    print_row("Direct", "off", *np.mean([scores(clip) for clip in clips], axis=0))
    for motion in ("Random motion", "Motion on the beat"):
        random, heard = np.random.default_rng(0), []
        for clip in clips:
            starts_s = np.sort(random.uniform(0, clip.beats[-1], len(clip.beats))) if "Random" in motion else clip.beats
            music = clip.in_room(min((args.corpus / "dev/rooms").iterdir()))
            noisy = music.with_noise(robot_noise(starts_s, len(clip.samples)), args.snr_db)
            heard.append((noisy, noise_profile((noisy.samples - music.samples)[: NOISE_SAMPLE_S * RATE_HZ])))
        for kind in ("off", "static", "adaptive"):
            cleaned = (replace(clip, samples=subtracted(clip.samples, kind, profile)) for clip, profile in heard)
            print_row(motion, kind, *np.mean([scores(clip) for clip in cleaned], axis=0))


if __name__ == "__main__":
    main()
