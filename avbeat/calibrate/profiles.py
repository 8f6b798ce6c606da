"""Calibration profiles: settings files called NAME.rig.toml, in one folder."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

import platformdirs

from avbeat.errors import AvbeatError, UsageError, suggestion
from avbeat.files import read_toml
from avbeat.settings import load_settings, save_settings
from avbeat.settings.loading import FORMAT_VERSION, flattened

NO_PROFILE = "none"
_SUFFIX = ".rig.toml"
_CHECKOUT = Path(__file__).parents[2]


def profile_folder() -> Path:
    """$AVBEAT_CALIBRATION, else `calibration/` in a checkout, else that folder in the user's configuration."""
    if named := os.environ.get("AVBEAT_CALIBRATION"):
        return Path(named)
    if (_CHECKOUT / "pyproject.toml").is_file():
        return _CHECKOUT / "calibration"
    return platformdirs.user_config_path("avbeat") / "calibration"


def profile_path(name: str) -> Path:
    if not re.fullmatch(r"\w[\w .-]{0,63}", name) or name == NO_PROFILE:
        raise UsageError(f"{name!r} cannot name a profile; use letters, digits, spaces and dashes, as in garage")
    return profile_folder() / f"{name}{_SUFFIX}"


def profile_names() -> list[str]:
    """The newest comes first."""
    paths = [path for path in profile_folder().glob(f"[!.]*{_SUFFIX}") if path.is_file()]
    return [path.name.removesuffix(_SUFFIX) for path in sorted(paths, key=lambda path: -path.stat().st_mtime)]


def find_profile(name: str | None) -> Path | None:
    """The profile called `name`, or with no name the newest, if there is one."""
    names = profile_names()
    if name == NO_PROFILE or (name is None and not names):
        return None
    if name is not None and name not in names:
        hint = suggestion(name, names) if names else "make one with avbeat calibrate"
        raise AvbeatError(f"no profile called {name!r} in {profile_folder()}; {hint}")
    return profile_folder() / f"{name or names[0]}{_SUFFIX}"


def update_profile(path: Path, measured: Mapping[str, object]) -> None:
    """Store `measured`, by dotted key, and keep what the profile has of other settings."""
    kept = dict(flattened(read_toml(path, newest_version=FORMAT_VERSION))) if path.exists() else {}
    changes = kept | dict(measured)
    load_settings(changes=changes)  # A profile that would not load is not written.
    save_settings(path, changes, comment="Measured by avbeat calibrate, and used by avbeat play.")
