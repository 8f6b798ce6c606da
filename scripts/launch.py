"""What `scripts/run` does: install the extras that a command needs, and hand over to it."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from scripts.environment import PYTHON, ROOT, install_kit, prepare

_AVBEAT = [str(PYTHON), "-P", "-m", "avbeat"]
_DEMO = ROOT / "recordings" / "demo.mkv"
_DEMO_WITH_DRUMS = ROOT / "recordings" / "demo-with-drums.mp4"
_LIVE_COMMANDS = ("play", "record", "calibrate", "devices")
_SOUND_PLAYERS = ("afplay", "paplay", "pw-play", "aplay")
_WINDOWS_PLAYER = (
    "import sys, winsound; winsound.PlaySound(sys.argv[1], winsound.SND_FILENAME | winsound.SND_NODEFAULT)"
)


def extras_for(arguments: Sequence[str]) -> list[str]:
    command = next((word for word in arguments if not word.startswith("-")), "")
    words = {part for word in arguments for part in word.split("=")}
    if "--help" in words:
        return []
    is_live = command in _LIVE_COMMANDS
    may_look = not words & {"none", "--from"} and sys.platform != "win32"  # The binding does not build on Windows.
    needs = {
        "live": is_live,
        "pyaudio": is_live,
        "midi": is_live,
        "kinect": is_live and ("kinect" in words or may_look),
        "realsense": is_live and any(word.lower().partition(":")[0] == "realsense" for word in words),
        "link": command == "devices" or (command == "play" and "link" in words),
        "tune": command == "tune" or "--cluster" in words,
    }
    return [extra for extra, is_needed in needs.items() if is_needed]


def needs_kit(arguments: Sequence[str]) -> bool:
    """Whether the command sounds the drums, and names no kit of its own."""
    command = next((word for word in arguments if not word.startswith("-")), "")
    words = {part for word in arguments for part in word.split("=")}
    return command in ("play", "replay") and not words & {"--help", "--kit"}


def _show_demo() -> int:
    prepare([])
    install_kit()
    print("playing along to a simulated guitarist; the first run also compiles", file=sys.stderr)
    if status := subprocess.call([*_AVBEAT, "replay", str(_DEMO), "--overlay", "-o", str(_DEMO_WITH_DRUMS)]):
        return status
    if not _play_demo():
        print(f"found no speaker; open {_DEMO_WITH_DRUMS} in a video player", file=sys.stderr)
    return 0


def _play_demo() -> bool:
    """Through the system's own player if it has one, which spares installing the extra `live`."""
    players = [[player] for player in _SOUND_PLAYERS if shutil.which(player)]
    if sys.platform == "win32":
        players = [[sys.executable, "-c", _WINDOWS_PLAYER]]
    if players:
        with tempfile.TemporaryDirectory() as folder:
            sound = str(Path(folder) / "demo.wav")
            subprocess.run([*_AVBEAT, "replay", str(_DEMO), "-o", sound], stdout=subprocess.DEVNULL, check=False)
            return any(
                subprocess.run([*one, sound], capture_output=True, check=False).returncode == 0 for one in players
            )
    if not any(Path("/dev/snd").glob("pcm*p")):
        return False
    prepare(["live"])
    return subprocess.call([*_AVBEAT, "play", "--from", str(_DEMO)]) == 0


def main(arguments: Sequence[str]) -> None:
    if not arguments:
        sys.exit(_show_demo())
    prepare(extras_for(arguments))
    if needs_kit(arguments):
        install_kit()
    if sys.platform == "win32":  # There `execv` would give the prompt back while avbeat still runs.
        for number in (signal.SIGINT, signal.SIGBREAK):
            signal.signal(number, lambda *_: None)  # avbeat gets these too, and ends in its own time.
        sys.exit(subprocess.call([*_AVBEAT, *arguments]))
    os.execv(PYTHON, [*_AVBEAT, *arguments])


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
