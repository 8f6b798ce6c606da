"""Does `.[live]` install without a compiler? Asks the package index for each platform and Python; installs nothing.

An installer takes the newest version that it may, and builds that one if it has no wheel. So a platform passes only if
those very versions all have wheels. It ends with an error if one fails that docs/installing.md says resolves.
"""

import os
import re
import sys
from pathlib import Path

from scripts.platforms.tools import UV_SOURCE, command_line, require, resolve

PYTHONS = ("3.11", "3.12", "3.13", "3.14")
PLATFORMS = {
    "Windows, x86-64": "x86_64-pc-windows-msvc",
    "macOS 14, Apple silicon": "aarch64-apple-darwin",
    "macOS 14, Intel": "x86_64-apple-darwin",
    "Linux, x86-64": "x86_64-manylinux_2_28",
    "Linux, Arm 64": "aarch64-manylinux_2_28",
}
KNOWN_GAPS = {("macOS 14, Intel", "3.14")}  # Numba has no wheel.
_ONLY_WHEELS = ("--only-binary", ":all:")


def check(folder: Path, platform: str, python: str) -> tuple[bool, str]:
    """Whether it needs no compiler, and what it then has, or else what it lacks."""
    pinned = resolve(folder, platform, python, ["pyproject.toml", "--extra", "live"])
    if pinned.returncode:
        return False, " ".join(pinned.stderr.split())[:200]

    def has_wheels(requirements: str) -> bool:
        return resolve(folder, platform, python, ["-", "--no-deps", *_ONLY_WHEELS], requirements).returncode == 0

    if not has_wheels(pinned.stdout):
        return False, f"no wheel of {', '.join(pin for pin in pinned.stdout.split() if not has_wheels(pin))}"
    names = set(re.findall(r"^[\w-]+", pinned.stdout, re.MULTILINE))
    midi = "MIDI" if "python-rtmidi" in names else "no MIDI"
    return True, f"{midi}, {'Link' if has_wheels('aalink') else 'no Link'}"


def main() -> None:
    folder = command_line(__doc__).parse_args().folder
    require({"uv": UV_SOURCE})
    os.environ["MACOSX_DEPLOYMENT_TARGET"] = "14.0"
    failures = []
    for name, platform in PLATFORMS.items():
        for python in PYTHONS:
            resolves, details = check(folder, platform, python)
            print(f"{name:<25}Python {python}  {'resolves' if resolves else 'does not'}: {details}", flush=True)
            if not resolves and (name, python) not in KNOWN_GAPS:
                failures.append(f"{name} with Python {python}")
    if failures:
        sys.exit(f"error: does not resolve to wheels on {'; '.join(failures)}")


if __name__ == "__main__":
    main()
