"""Runs one peer, in the peers' own environment: python peer_trackers.py NAME FOLDER

Each SOUND.wav in FOLDER and below gets SOUND.NAME, with a beat on each line. It prints the CPU seconds that took.
"""

import collections
import collections.abc
import sys
import time
import types
import wave
from collections.abc import Callable
from pathlib import Path

import numpy as np

Tracker = Callable[[Path], np.ndarray]
RATE_HZ = 44_100


def samples_of(path: Path) -> np.ndarray:
    with wave.open(str(path)) as file:
        return np.frombuffer(file.readframes(file.getnframes()), np.int16).astype(np.float32) / 2**15


def aubio() -> Tracker:
    import aubio

    def track(path: Path) -> np.ndarray:
        tempo, samples = aubio.tempo("default", 1024, 512, RATE_HZ), samples_of(path)
        return np.array(
            [tempo.get_last_s() for hop in samples[: len(samples) // 512 * 512].reshape(-1, 512) if tempo(hop)[0]]
        )

    return track


def restore_old_names() -> None:
    """The release of madmom on PyPI uses names that Python and NumPy have since dropped."""
    vars(collections)["MutableSequence"] = collections.abc.MutableSequence
    vars(np).update(float=float, int=int)


def madmom() -> Tracker:
    restore_old_names()
    from madmom.features.beats import DBNBeatTrackingProcessor, RNNBeatProcessor

    network, decoder = RNNBeatProcessor(online=True, origin="online"), DBNBeatTrackingProcessor(fps=100, online=True)
    return lambda path: np.asarray(decoder.process_online(network(str(path)), reset=True))


def madmom_offline() -> Tracker:
    """Beats alone. Its offline tracker of beats and bars costs more."""
    restore_old_names()
    from madmom.features.beats import DBNBeatTrackingProcessor, RNNBeatProcessor

    network, decoder = RNNBeatProcessor(), DBNBeatTrackingProcessor(fps=100)
    return lambda path: np.asarray(decoder(network(str(path))))


def beatnet() -> Tracker:
    restore_old_names()
    sys.modules["pyaudio"] = types.ModuleType("pyaudio")  # Imported for a microphone, which is not used.
    from BeatNet.BeatNet import BeatNet

    return lambda path: np.asarray(BeatNet(1, mode="online", inference_model="PF").process(str(path))).reshape(-1, 2)[
        :, 0
    ]


def main() -> None:
    name, paths = sys.argv[1], sorted(Path(sys.argv[2]).rglob("*.wav"))
    track = {"aubio": aubio, "madmom": madmom, "madmom-offline": madmom_offline, "beatnet": beatnet}[name]()
    track(paths[0])
    began = time.process_time()
    for path in paths:
        np.savetxt(path.with_suffix(f".{name}"), track(path))
    print(time.process_time() - began)


if __name__ == "__main__":
    main()
