"""Keeps `.venv` ready: python -m scripts.environment [EXTRA…]. It needs nothing but the standard library."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"

_COMPILER = ("gcc", "libc6-dev", "python3-dev")
_DEBIAN_PACKAGES = {
    "live": (*_COMPILER, "portaudio19-dev"),
    "kinect": (*_COMPILER, "libfreenect-dev"),
    "dev": (
        *("jackd2", "pulseaudio", "pulseaudio-utils", "libasound2-plugins", "liblo-tools", "libfreenect-bin"),
        *("gcc-avr", "avr-libc", "arduino-core-avr", "simavr", "libsimavr-dev", "libelf-dev", "pkg-config"),
        *("chromium", "chromium-driver", "fonts-dejavu-core", "iproute2"),
    ),
}


def prepare(extras: Sequence[str]) -> None:
    """Install avbeat and `extras`, unless that was done for this `pyproject.toml`.

    An extra that cannot be built gives a warning only: the command may not need the missing part, and names it if so.
    """
    if not (PYTHON.exists() and all(_stamp(extra).exists() for extra in ("", *extras))):
        with (ROOT / "pyproject.toml").open("rb") as project:
            fcntl.flock(project, fcntl.LOCK_EX)  # Two terminals may start at once.
            _install(extras, tomllib.load(project)["project"]["optional-dependencies"])


def _install(extras: Sequence[str], requirements: dict[str, list[str]]) -> None:
    if not (PYTHON.exists() and _stamp("").exists()):
        _say(f"setting up {VENV}; this takes a minute, once")
        _make_venv()
        if not _pip("--editable", str(ROOT)):
            sys.exit("error: avbeat's libraries could not be installed; pip says why above")
        _succeeds([str(PYTHON), "-m", "compileall", "-q", str(ROOT / "avbeat")])  # pip skips an editable install.
        _stamp("").touch()
    for extra in (extra for extra in extras if not _stamp(extra).exists()):
        _say(f"installing the extra '{extra}'")
        _install_debian_packages(_DEBIAN_PACKAGES.get(extra, ()))
        failed = [] if _pip(*requirements[extra]) else [one for one in requirements[extra] if not _pip(one)]
        if failed:
            _say(f"warning: going on without {', '.join(failed)}; docs/troubleshooting.md says what they need")
        else:
            _stamp(extra).touch()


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


def _pip(*arguments: str) -> bool:
    return _succeeds([str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *arguments])


def _succeeds(command: Sequence[str]) -> bool:
    """Run quietly, but show what a failing command printed."""
    try:
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False)
    except OSError:
        return False
    if done.returncode:
        print(done.stdout[-4000:], file=sys.stderr)
    return done.returncode == 0


def _stamp(extra: str) -> Path:
    """A moved folder needs a new install too, as the editable one points to the old place."""
    digest = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()[:12]
    return VENV / f".ready-{extra}-{digest}"


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


if __name__ == "__main__":
    prepare(sys.argv[1:])
