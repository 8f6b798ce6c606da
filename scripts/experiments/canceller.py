"""The cancellers alone: dB of drums removed and of the player kept, by band and against time.

A rock beat comes in at full level while a real guitar plays. With the packages `pyaec` and `livekit` installed, the
cancellers of Speex and WebRTC get the same sound.
"""

from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from itertools import pairwise

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy.signal import correlate, stft

from avbeat import DrumSound, Settings, Strike
from avbeat.cleanup.canceller import EchoCanceller
from avbeat.cleanup.repeats import RepeatCanceller
from avbeat.events import HOP_SAMPLES, RATE_HZ, TICK_S, Samples
from avbeat.simulate.loop import room_response

from .room import Acoustics, at_microphone, drums_heard, groove, laptop, robot
from .sound import corpus_parser, print_heading, print_row, sounds

ENTRY_S, SECONDS = 2, 22
SPANS_S = (0, 1, 2, 4, 10, 20)
BANDS_HZ = (40, 300, 1200, 4000, 10_000)
PEER_RATE_HZ, PEER_FRAME = 48_000, 480
_INTEGER_SCALE = 24_000

Canceller = Callable[[Samples, list[Strike]], Samples]


def played(strikes: list[Strike], start_s: float, frames: int) -> Samples:
    drums = DrumSound(Settings(), RATE_HZ)
    for strike in strikes:
        drums.add(strike)
    return drums.render(start_s, frames)


def by_reference(heard: Samples, strikes: list[Strike]) -> Samples:
    canceller, ahead = EchoCanceller(), played(strikes, TICK_S, len(heard))
    ticks = zip(heard.reshape(-1, HOP_SAMPLES), ahead.reshape(-1, HOP_SAMPLES), strict=True)
    return np.concatenate([canceller.cancel(*tick) for tick in ticks])


def by_repeats(heard: Samples, strikes: list[Strike]) -> Samples:
    canceller, left = RepeatCanceller(), []
    for tick, hop in enumerate(heard.reshape(-1, HOP_SAMPLES)):
        canceller.expect([strike for strike in strikes if int(strike.time / TICK_S) == tick + 3])
        left.append(canceller.cancel(hop, (tick + 1) * TICK_S))
    return np.concatenate(left)


def by_peer(cancel: Callable[[NDArray[np.int16], NDArray[np.int16]], object], heard: Samples, own: Samples) -> Samples:
    frames = (
        (_INTEGER_SCALE * soxr.resample(one, RATE_HZ, PEER_RATE_HZ)).astype(np.int16).reshape(-1, PEER_FRAME)
        for one in (heard, own)
    )
    left = np.ravel([cancel(*pair) for pair in zip(*frames, strict=True)]).astype(np.float32) / _INTEGER_SCALE
    left = soxr.resample(left, PEER_RATE_HZ, RATE_HZ)
    latency = int(correlate(left[: RATE_HZ + 2000], heard[:RATE_HZ], "valid").argmax())
    return np.roll(left, -latency)


def by_speex(heard: Samples, strikes: list[Strike]) -> Samples:
    import pyaec

    speex = pyaec.Aec(PEER_FRAME, PEER_RATE_HZ // 2, PEER_RATE_HZ, enable_preprocess=False)
    return by_peer(lambda a, b: speex.cancel_echo(a.tolist(), b.tolist()), heard, played(strikes, 0, len(heard)))


def by_webrtc(heard: Samples, strikes: list[Strike]) -> Samples:
    from livekit import rtc

    module = rtc.AudioProcessingModule(echo_cancellation=True)

    def cancel(near: NDArray[np.int16], far: NDArray[np.int16]) -> NDArray[np.int16]:
        microphone, speaker = (rtc.AudioFrame(bytearray(one), PEER_RATE_HZ, 1, PEER_FRAME) for one in (near, far))
        module.process_reverse_stream(speaker)
        module.set_stream_delay_ms(0)
        module.process_stream(microphone)
        return np.array(microphone.data)

    return by_peer(cancel, heard, played(strikes, 0, len(heard)))


def measure(player: Samples, drums: Samples, left: Samples) -> list[float]:
    """dB of drums removed in each span and then, from 10 s on, in each band; and last, dB of the player kept.

    What is kept of the player is the part of the output that goes with the player's own sound, in each frequency. All
    else counts as drums, and so does what a canceller garbles.
    """
    hz, times, (players, drummers, lefts) = stft(np.array([player, drums, left]), RATE_HZ, nperseg=1024)
    is_heard, is_late = (hz >= BANDS_HZ[0]) & (hz < BANDS_HZ[-1]), times >= ENTRY_S + SPANS_S[-2]
    power = np.abs(players) ** 2
    kept = (lefts * players.conj())[:, times > ENTRY_S].sum(axis=1) / power[:, times > ENTRY_S].sum(axis=1)
    before, after = np.abs(drummers) ** 2, np.abs(lefts - kept[:, None] * players) ** 2
    cells = [np.ix_(is_heard, (times >= ENTRY_S + a) & (times < ENTRY_S + b)) for a, b in pairwise(SPANS_S)]
    cells += [np.ix_((hz >= low) & (hz < high), is_late) for low, high in pairwise(BANDS_HZ)]
    ratios = [before[cell].sum() / after[cell].sum() for cell in cells]
    ratios.append(np.average(np.abs(kept[is_heard]) ** 2, weights=power[is_heard].sum(axis=1)))
    return [float(10 * np.log10(ratio)) for ratio in ratios]


def main() -> None:
    dev = corpus_parser(__doc__).parse_args().corpus / "dev"
    response, kit = room_response(min((dev / "rooms").iterdir())), dev / "kit"
    players = [at_microphone(np.resize(sound, SECONDS * RATE_HZ)) for sound in sounds(dev / "lone", "comp_mic")]
    peers = {"Speex": ("pyaec", by_speex), "WebRTC": ("livekit", by_webrtc)}
    rivals: dict[str, Canceller] = {name: cancel for name, (package, cancel) in peers.items() if find_spec(package)}
    stepping = tuple((float(time), -0.0005) for time in range(5, SECONDS, 5))
    cases: dict[str, tuple[Acoustics, dict[str, Canceller]]] = {
        "Speakers, +6 dB": (Acoustics(response, 6), {"avbeat": by_reference, **rivals}),
        "Laptop, +15 dB": (laptop(response), {"avbeat": by_reference, **rivals}),
        "Laptop, 400 ms late, 100 ppm": (
            replace(laptop(response), delay_s=0.4, drift_ppm=100, jumps=stepping),
            {"avbeat": by_reference},
        ),
        "Sampler, +6 dB": (replace(robot(response, kit), is_acoustic=False), {"avbeat": by_repeats}),
        "Robot, +6 dB": (robot(response, kit), {"avbeat": by_repeats}),
    }
    spans, bands = ([f"{a}–{b} {unit}" for a, b in pairwise(ends)] for ends, unit in ((SPANS_S, "s"), (BANDS_HZ, "Hz")))
    print_heading("Room", "Canceller", *spans, *bands, "Player kept")
    strikes = groove(ENTRY_S, SECONDS, 112)
    for room, (acoustics, cancellers) in cases.items():
        drums = drums_heard(acoustics, strikes, SECONDS)
        for name, cancel in cancellers.items():
            rows = [measure(player, drums, cancel(player + drums, strikes)) for player in players]
            print_row(room, name, *np.mean(rows, axis=0).tolist())


if __name__ == "__main__":
    main()
