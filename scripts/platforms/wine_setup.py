"""Windows' own Python under Wine, with avbeat's wheel installed by its own pip."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from scripts.environment import ROOT
from scripts.platforms.tools import UV_SOURCE, resolve

PYTHON_VERSION = "3.12"
TOOLS = {
    "wine": "apt-get install wine wine64",
    "wineserver": "apt-get install wine wine64",
    "x86_64-w64-mingw32-gcc": "apt-get install gcc-mingw-w64-x86-64-win32",
    "micromamba": "the package manager of conda-forge, which has a Python for Windows that needs no installer",
    "uv": UV_SOURCE,
}
_BUILDERS = "hatchling\neditables\n"  # For the launcher's editable install.
_RANDOM_NUMBERS = """
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE buffer, SIZE_T size) { return SystemFunction036(buffer, size); }
"""


def windows_path(path: Path) -> str:
    return "Z:" + str(path).replace("/", "\\")


class Wine:
    """Keeps all that it downloads and compiles under `folder`, for the next run."""

    def __init__(self, folder: Path, environment: Mapping[str, str]) -> None:
        self._downloads, self.folder = folder, folder / "wine"
        self.folder.mkdir(parents=True, exist_ok=True)
        self.python = self.folder / "python" / "python.exe"
        self.avbeat = self.folder / "python" / "Scripts" / "avbeat.exe"
        self._wheels = self.folder / "wheels"
        self.environment = {
            **{name: value for name, value in environment.items() if not name.startswith(("PYTHON", "PIP_"))},
            "WINEPREFIX": str(self.folder / "prefix"),
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": "ucrtbase=n,b;winedbg.exe=d",  # Python's own C library, and no crash dialogue.
            "WINEPATH": windows_path(self.python.parent),
            "LC_ALL": "C.UTF-8",
            "PIP_NO_INDEX": "1",
            "PIP_FIND_LINKS": windows_path(self._wheels),
            "NUMBA_CACHE_DIR": windows_path(self.folder / "kernels"),
        }

    def set_up(self) -> str:
        """Returns what has been installed where, in words."""
        home = self.python.parent
        if not self.python.exists():
            place = ("--root-prefix", self.folder / "mamba", "--prefix", home, "--platform", "win-64")
            _run("micromamba", "create", "--yes", *place, "--channel", "conda-forge", f"python={PYTHON_VERSION}")
        if not (self.folder / "prefix").exists():
            _run("wine", "winecfg", "-v", "win10", environment=self.environment)
        _work_around_wine(home)
        self._download_wheels()
        wheel = self._build_wheel()
        pip = ("wine", self.python, "-m", "pip", "install", "--no-compile")
        _run("wine", self.python, "-m", "ensurepip", environment=self.environment)
        with _keeping_dates(home / "Lib" / "site-packages" / "avbeat"):
            _run(*pip, "--force-reinstall", "--no-deps", windows_path(wheel), environment=self.environment)
        _run(*pip, f"{windows_path(wheel)}[live]", environment=self.environment)
        python = _run("wine", self.python, "--version", environment=self.environment).splitlines()[-1]
        wine = _run("wine", "--version", environment=self.environment).splitlines()[-1].split()[0]
        return f"installed {wheel.name}[live] from wheels alone, in {python} for Windows, under {wine}"

    def shut_down(self) -> None:
        """End whatever still runs in this prefix."""
        subprocess.run(["wineserver", "--kill"], env=self.environment, capture_output=True, check=False)

    def _download_wheels(self) -> None:
        arguments = ["pyproject.toml", "-", "--extra", "live", "--only-binary", ":all:"]
        pinned = resolve(self._downloads, "x86_64-pc-windows-msvc", PYTHON_VERSION, arguments, _BUILDERS)
        if pinned.returncode:
            sys.exit(f"{pinned.stderr}error: the wheels for Windows could not be resolved")
        target = ("--platform", "win_amd64", "--python-version", PYTHON_VERSION, "--only-binary", ":all:")
        _run(sys.executable, "-m", "pip", "download", "--no-deps", "-d", self._wheels, *target, *pinned.stdout.split())

    def _build_wheel(self) -> Path:
        built = self.folder / "built"
        shutil.rmtree(built, ignore_errors=True)
        _run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", built, ROOT)
        return next(built.glob("*.whl"))


def _work_around_wine(home: Path) -> None:
    """Wine 8 lacks a query that SciPy's import makes, a call for copying files, and one that pydantic needs."""
    (home / "DLLs" / "_wmi.pyd").unlink(missing_ok=True)
    copying = home / "Lib" / "shutil.py"
    source = copying.read_bytes().replace(b'hasattr(_winapi, "CopyFile2")', b"False")
    copying.unlink()  # It may be a link into micromamba's cache.
    copying.write_bytes(source)
    library = home / "bcryptprimitives.dll"
    _run("x86_64-w64-mingw32-gcc", "-shared", "-o", library, "-xc", "-", "-ladvapi32", text=_RANDOM_NUMBERS)


@contextmanager
def _keeping_dates(package: Path) -> Iterator[None]:
    """Numba compiles a module again if its date has changed, so those that stay the same get their old date back."""
    before = {path: (path.read_bytes(), path.stat()) for path in package.rglob("*.py")}
    yield
    for path, (source, status) in before.items():
        if path.exists() and path.read_bytes() == source:
            os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def _run(*words: object, environment: Mapping[str, str] = os.environ, text: str = "") -> str:
    command = list(map(str, words))
    done = subprocess.run(
        command, env=environment, input=text, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace"
    )
    if done.returncode:
        sys.exit(f"{done.stdout[-4000:]}\nerror: `{' '.join(command[:6])} …` failed")
    return done.stdout
