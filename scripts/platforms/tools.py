"""What both checks need: their tools, a folder for downloads, and uv's resolver."""

import argparse
import os
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import platformdirs

from scripts.environment import ROOT

UV_SOURCE = "pip install uv"


def command_line(description: str | None) -> argparse.ArgumentParser:
    """A parser with the option `--folder`, which says where downloads go."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    usual = platformdirs.user_cache_path("avbeat") / "platforms"
    parser.add_argument(
        "--folder", type=_outside_checkout, default=str(usual), help="where downloads are kept; else the user's cache"
    )
    return parser


def _outside_checkout(text: str) -> Path:
    folder = Path(text).resolve()
    if folder.is_relative_to(ROOT):
        raise argparse.ArgumentTypeError(f"{folder} is inside the checkout; choose a folder outside it")
    return folder


def require(sources: Mapping[str, str]) -> None:
    """End with a message if a program is missing. `sources` says where each comes from."""
    os.environ["PATH"] = os.pathsep.join([os.environ.get("PATH", ""), str(Path(sys.executable).parent)])
    if missing := [f"{program} ({source})" for program, source in sources.items() if not shutil.which(program)]:
        sys.exit(f"error: this check needs {', '.join(missing)}")


def resolve(
    folder: Path, platform: str, python: str, arguments: Sequence[str], text: str = ""
) -> subprocess.CompletedProcess[str]:
    """Pin requirements for another machine. Unlike pip, uv reads their markers for that machine too."""
    command = [
        *("uv", "pip", "compile", "--quiet", "--no-header", "--no-annotate", "--cache-dir", str(folder / "uv")),
        *("--python", sys.executable, "--python-platform", platform, "--python-version", python, *arguments),
    ]
    return subprocess.run(command, input=text, capture_output=True, text=True, cwd=ROOT, check=False)
