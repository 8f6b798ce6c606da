"""Measure the manual's figures again, and write them into its pages.

A page asks for a measurement with two lines, `<!-- measured by MODULE ARGUMENTS -->` and `<!-- end -->`. What the
module prints takes the place of all between them, and is followed by the command and the commit that it ran on.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from avbeat.files import write_text
from scripts.environment import ROOT

MEASUREMENT = re.compile(r"^<!-- measured by (?P<command>.+?) -->\n(?s:.*?)^<!-- end -->$", re.MULTILINE)
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def measured(command: str, corpus: Path) -> str:
    """What the command prints, as Markdown: its tables, and each other line as an item of a list."""
    words = [word.replace("CORPUS", str(corpus)) for word in shlex.split(command)]
    printed = subprocess.check_output(
        [sys.executable, "-m", *words], cwd=ROOT, env=os.environ | _ONE_THREAD, encoding="utf-8"
    )
    lines = [line if line[:1] in ("", "|") else f"- {line}" for line in printed.strip().splitlines()]
    return re.sub(r"^(\|.*\n)(?=-)|^(-.*\n)(?=\|)", r"\g<0>\n", "\n".join(lines), flags=re.MULTILINE)


def commit() -> str:
    def git(*words: str) -> str:
        return subprocess.run(["git", *words], cwd=ROOT, capture_output=True, text=True, check=False).stdout.strip()

    is_changed = bool(git("status", "--porcelain", "--", "avbeat", "scripts"))
    return (git("rev-parse", "--short", "HEAD") or "an unknown commit") + " with changes" * is_changed


def write_figures(pages: list[Path], corpus: Path, only: list[str]) -> list[str]:
    """Each page is written after each measurement. Returns the commands that failed; their old figures stay."""
    failed = []
    for page in pages:
        for command in dict.fromkeys(MEASUREMENT.findall(page.read_text("utf-8"))):
            if only and not any(word in f"{page.name} {command}" for word in only):
                continue
            print(f"{page.name}: {command}", file=sys.stderr, flush=True)
            source = f"Measured on {commit()} by `python -m {command}`."
            try:
                figures = measured(command, corpus)
            except subprocess.CalledProcessError:
                failed.append(command)
                continue
            text = page.read_text("utf-8")
            new = f"<!-- measured by {command} -->\n{figures}\n\n{source}\n<!-- end -->"
            for old in MEASUREMENT.finditer(text):
                text = text.replace(old[0], new) if old["command"] == command else text
            write_text(page, text)
    return failed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", type=Path, help="the folder that holds train/ and dev/")
    parser.add_argument("only", nargs="*", help="measure only where the page's name or the command has such a word")
    args = parser.parse_args()
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if failed := write_figures(pages, args.corpus.resolve(), args.only):
        sys.exit(f"error: these failed, and their old figures stay: {'; '.join(failed)}")


if __name__ == "__main__":
    main()
