"""`avbeat play` with no options through PulseAudio, whose loopback feeds the drums back loud and late.

RECORDING, with its labels beside it, is played into the microphone. The snare strokes are then found in what the
microphone heard, and compared with the labelled beats.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.io import wavfile
from scipy.signal import correlate, find_peaks

from avbeat import DrumSound, Settings
from avbeat.evaluate.labels import read_labels
from avbeat.evaluate.metrics import Floats
from avbeat.events import Drum, Samples
from avbeat.kit.loading import load_kit
from avbeat.media.file import read_mono
from scripts.benchmarks.pulse_room import MICROPHONE, SPEAKERS, pulse_server
from scripts.experiments.room import groove

RATE_HZ = 48_000
SETTLED_S, AFTERWARDS_S = 10, 7
PLAIN_GROOVE = ("--style", "rock", "--set", "drummer.phrase_bars=0", "--set", "drummer.endings=false")


def groove_rms() -> float:
    drums = DrumSound(Settings(), RATE_HZ)
    for strike in groove(0, 4):
        drums.add(strike)
    return float(drums.render(0, 4 * RATE_HZ).std())


def perform(folder: Path, player: Samples, delay_ms: int) -> Samples:
    """What the microphone heard."""
    wavfile.write(folder / "player.wav", RATE_HZ, player)
    with pulse_server(folder) as environment, (folder / "heard.raw").open("wb") as heard:
        loop = f"source={SPEAKERS}.monitor sink={MICROPHONE} latency_msec={delay_ms} adjust_time=0"
        subprocess.run(["pactl", "load-module", "module-loopback", loop], env=environment, check=True)
        record = ["parec", "-d", f"{MICROPHONE}.monitor", "--format=float32le", f"--rate={RATE_HZ}", "--channels=1"]
        command = [sys.executable, "-m", "avbeat", "play", "--camera", "none", *PLAIN_GROOVE]
        environment |= {"AVBEAT_CALIBRATION": str(folder)}
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as play:
            assert play.stdout
            next(line for line in play.stdout if b"listening" in line)
            with subprocess.Popen([*record, "--latency-msec=50"], env=environment, stdout=heard) as recorder:
                time.sleep(1)
                subprocess.run(["paplay", "-d", MICROPHONE, folder / "player.wav"], env=environment, check=True)
                time.sleep(AFTERWARDS_S)
                recorder.terminate()
            play.terminate()
            print(play.stdout.read().decode())
    return np.fromfile(folder / "heard.raw", np.float32)


def snare_times(heard: Samples) -> Floats:
    wires = np.diff(load_kit(Settings(), RATE_HZ).stroke(Drum.SNARE, 100)[0])
    match = correlate(np.diff(heard), wires, "valid")
    return find_peaks(match, height=0.2 * match.max(), distance=RATE_HZ // 10)[0] / RATE_HZ


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("recording", type=Path)
    parser.add_argument("--level-db", type=float, default=15)
    parser.add_argument("--delay-ms", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=30)
    args = parser.parse_args()
    player = read_mono(args.recording, RATE_HZ)[: round(args.seconds * RATE_HZ)]
    player *= groove_rms() / player.std() / 10 ** (args.level_db / 20)
    beats, end_s = read_labels(args.recording.with_suffix(".beats")).times, len(player) / RATE_HZ
    with tempfile.TemporaryDirectory() as folder:
        heard = perform(Path(folder), player, args.delay_ms)
        print(*(path.read_text() for path in Path(folder).glob("pairs.toml")))
    snares = snare_times(heard[correlate(heard[: 6 * RATE_HZ], player[: 3 * RATE_HZ], "valid").argmax() :])
    settled = snares[(snares > SETTLED_S) & (snares < min(end_s, beats[-1]))]
    errors_ms = 1000 * (settled - beats[np.abs(beats - settled[:, None]).argmin(axis=1)])
    print(f"snare strokes after {SETTLED_S} s, ms from the labelled beats: {errors_ms.round().astype(int).tolist()}")
    print(f"the last comes {(snares[-1] - end_s) / np.median(np.diff(beats)):.1f} beats after the player's end")


if __name__ == "__main__":
    main()
