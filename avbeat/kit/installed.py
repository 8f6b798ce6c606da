"""The sampled kits that this computer has."""

import os
from collections.abc import Iterator
from pathlib import Path

import platformdirs

from avbeat.kit.hydrogen import DEFINITION

KIT_SUFFIXES = (".sf2", ".sf3", ".sfz", ".h2drumkit")
FOLDER_VARIABLE = "AVBEAT_KITS"

_AVL_KIT, _HYDROGEN_KIT = "Black_Pearl_4_LV2.sf2", "drumkits/GMRockKit"
_PLUG_IN_FOLDERS = (
    *("/usr/lib/lv2", "/usr/lib64/lv2", "/usr/local/lib/lv2", "~/.lv2"),
    *("/Library/Audio/Plug-Ins/LV2", "~/Library/Audio/Plug-Ins/LV2", "$COMMONPROGRAMFILES/LV2", "$APPDATA/LV2"),
)
_HYDROGEN_FOLDERS = (
    *("/usr/share/hydrogen/data", "/usr/local/share/hydrogen/data"),
    *("/Applications/Hydrogen.app/Contents/Resources/data", "$PROGRAMFILES/Hydrogen/data"),
)


def installed_kits() -> Iterator[Path]:
    """The best first: the user's own, then AVL Drumkits' Black Pearl, then Hydrogen's rock kit.

    If $AVBEAT_KITS names a folder, only the kits in it count.
    """
    named = os.environ.get(FOLDER_VARIABLE)
    own = Path(named) if named else platformdirs.user_data_path("avbeat", appauthor=False) / "kits"
    for path in sorted(own.glob("[!.]*")):
        if path.suffix.lower() in KIT_SUFFIXES or path.is_dir():
            yield path
    if not named:
        places = [f"{folder}/avldrums.lv2/{_AVL_KIT}" for folder in _PLUG_IN_FOLDERS]
        places += [f"{folder}/{_HYDROGEN_KIT}/{DEFINITION}" for folder in _HYDROGEN_FOLDERS]
        paths = (Path(os.path.expandvars(place)).expanduser() for place in places)
        yield from (path for path in paths if path.is_absolute() and path.is_file())
