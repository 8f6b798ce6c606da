"""Keeps `.venv` ready. It needs nothing but the standard library.

python -m scripts.environment [EXTRA…] installs those extras, and tries again what could not be built before.
"""

import argparse
import hashlib
import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / "Scripts" / "python.exe" if sys.platform == "win32" else VENV / "bin" / "python"

_COMPILER = ("gcc", "libc6-dev", "python3-dev")
_DEBIAN_PACKAGES = {
    "live": ("libportaudio2",),
    "pyaudio": (*_COMPILER, "portaudio19-dev"),
    "midi": (*_COMPILER, "g++", "pkg-config", "libasound2-dev") if sys.version_info >= (3, 13) else (),
    "kinect": (*_COMPILER, "libfreenect-dev"),
    "realsense": ("libusb-1.0-0",),
    "dev": (
        *("jackd2", "pulseaudio", "pulseaudio-utils", "libasound2-plugins", "liblo-tools", "libfreenect-bin"),
        *("gcc-avr", "avr-libc", "arduino-core-avr", "simavr", "libsimavr-dev", "libelf-dev", "pkg-config", "g++"),
        *("chromium", "chromium-driver", "fonts-dejavu-core", "iproute2"),
    ),
}
_DEBIAN_KIT = "avldrums.lv2-soundfont"
_WITHOUT = {"pyaudio": "sounddevice serves instead", "midi": "MIDI is missing", "kinect": "a Kinect cannot be used"}
_BUILD_FAILURE = re.compile(r"subprocess-exited-with-error|metadata-generation-failed|Failed (building|to build)")
_FAR_PAST_THE_END = 2**30


def prepare(extras: Sequence[str], *, retry: bool = False) -> None:
    """Install avbeat and `extras`, unless that was done for this `pyproject.toml`.

    An extra that cannot be installed gives a warning only: the command may not need the missing part, and names it if
    so. A failed download is tried again at the next start, but a failed build only with `retry`.
    """
    if not PYTHON.exists() or _to_do(("", *extras), retry):
        with (ROOT / "pyproject.toml").open("rb") as project:
            requirements = tomllib.load(project)["project"]["optional-dependencies"]
            if unknown := [extra for extra in extras if extra not in requirements]:
                sys.exit(f"error: no extra called {unknown[0]!r}; there is {', '.join(requirements)}")
            _lock(project)  # Two terminals may start at once.
            if not PYTHON.exists() or _to_do([""], retry):
                _install_avbeat()
            for extra in _to_do(extras, retry):
                _install_extra(extra, requirements[extra])


def install_kit() -> None:
    """Install sampled drums if the system has them. It is tried once, as the built-in kit plays without them."""
    if not (tried := VENV / ".tried-kit").exists():
        _install_debian_packages([_DEBIAN_KIT])
        tried.touch()


def _to_do(extras: Sequence[str], retry: bool) -> list[str]:
    return [one for one in extras if not (_stamp(one).exists() or (_stamp(one, "failed").exists() and not retry))]


def _lock(file: BinaryIO) -> None:
    """Wait until no other process has locked `file`, and keep it locked until it is closed."""
    if sys.platform == "win32":
        import msvcrt

        os.lseek(file.fileno(), _FAR_PAST_THE_END, os.SEEK_SET)  # Nobody can read a locked byte, not even pip.
        while True:
            with suppress(OSError):  # It gives up after ten seconds.
                msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
                return
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX)


def _install_avbeat() -> None:
    _say(f"setting up {VENV}; this takes a minute, once")
    _make_venv()
    if error := _pip("--editable", str(ROOT)):
        sys.exit(f"{error[-4000:]}\nerror: avbeat's libraries could not be installed; pip says why above")
    _succeeds([str(PYTHON), "-m", "compileall", "-q", str(ROOT / "avbeat")])  # pip skips an editable install.
    _stamp("").touch()


def _install_extra(extra: str, requirements: Sequence[str]) -> None:
    _say(f"installing the extra '{extra}'")
    _install_debian_packages(_DEBIAN_PACKAGES.get(extra, ()))
    errors = {}
    if error := _pip(*requirements):  # Then each on its own, so that one does not take the others with it.
        errors = {one: _pip(one) for one in requirements} if len(requirements) > 1 else {requirements[0]: error}
    failed = {requirement: error for requirement, error in errors.items() if error}
    if not failed:
        _stamp(extra).touch()
        return
    log = VENV / f"{extra}.log"
    log.write_text("\n".join(failed.values()), encoding="utf-8")
    names = ", ".join(re.split(r"[^\w-]", requirement)[0] for requirement in failed)
    _say(f"warning: could not install {names}, so {_WITHOUT.get(extra, 'a part is missing')}; {log} says why")
    if all(map(_BUILD_FAILURE.search, failed.values())):
        _stamp(extra, "failed").touch()
        _say(f"to try again, run: {Path('scripts', 'python')} -m scripts.environment {extra}")


def _make_venv() -> None:
    if PYTHON.exists() and _succeeds([str(PYTHON), "-c", "import pip"]):
        return
    command = [str(Path(sys.executable).resolve()), "-m", "venv", "--clear", str(VENV)]
    if not _succeeds(command):
        _install_debian_packages(["python3-venv"])  # Debian's Python comes without it.
        if not _succeeds(command):
            sys.exit(f"error: `{' '.join(command)}` failed")


def _install_debian_packages(packages: Sequence[str]) -> None:
    if not (shutil.which("apt-get") and shutil.which("dpkg-query")):
        return
    query = ["dpkg-query", "--show", "--showformat=${Package} ${db:Status-Status}\n", *packages]
    states = subprocess.run(query, capture_output=True, text=True, check=False).stdout.splitlines() if packages else []
    missing = [package for package in packages if f"{package} installed" not in states]
    if not missing:
        return
    _say(f"installing system packages: apt-get install {' '.join(missing)}")
    sudo = [] if os.geteuid() == 0 else ["sudo"] if sys.stdin.isatty() else ["sudo", "--non-interactive"]
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", "-o", "DPkg::Lock::Timeout=120"]
    _succeeds([*apt, "update"])
    if not _succeeds([*apt, "install", "--yes", "--no-install-recommends", *missing]):
        _say("warning: that did not work; run it yourself as root")


def _pip(*arguments: str) -> str:
    options = ("--quiet", "--disable-pip-version-check", "--prefer-binary")
    return _error_of([str(PYTHON), "-m", "pip", "install", *options, *arguments])


def _succeeds(command: Sequence[str]) -> bool:
    """Run quietly, but show what a failing command printed."""
    if error := _error_of(command):
        _say(error[-4000:])
    return not error


def _error_of(command: Sequence[str]) -> str:
    """What the command printed if it failed, and else nothing."""
    try:
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace", check=False)
    except OSError as error:
        return str(error)
    return (done.stdout or f"exit code {done.returncode}") if done.returncode else ""


def _stamp(extra: str, outcome: str = "ready") -> Path:
    """A moved folder needs a new install too, as the editable one points to the old place."""
    digest = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()[:12]
    return VENV / f".{outcome}-{extra}-{digest}"


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extras", nargs="*", metavar="EXTRA")
    prepare(parser.parse_args().extras, retry=True)


if __name__ == "__main__":
    main()
