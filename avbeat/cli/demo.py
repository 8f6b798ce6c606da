"""The word `demo` in place of a file."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def or_demo(path: Path) -> Path:
    """The simulated demo if `path` is "demo" and no such file exists. A wheel has it inside the package."""
    if path != Path("demo") or path.exists():
        return path
    places = (_PACKAGE / "demo" / "demo.mkv", _PACKAGE.parent / "recordings" / "demo.mkv")
    return next((place for place in places if place.is_file()), path)
