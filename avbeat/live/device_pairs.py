"""What self-hearing has learned about each pair of microphone and speaker, kept from one performance to the next."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import tomli_w
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from avbeat.devices.names import is_same_device
from avbeat.errors import AvbeatError
from avbeat.files import read_toml, write_text
from avbeat.settings.cleanup import LONGEST_DELAY_S, SelfHearingSettings

if TYPE_CHECKING:
    from avbeat.pipeline import Pipeline

_log = logging.getLogger(__name__)

FILE_NAME = "pairs.toml"
FORMAT_VERSION = 1


class DevicePair(BaseModel, frozen=True):
    """`delay_ms` is the whole round trip beyond what the sound card reports. `gain` is how loud it last played."""

    mic: str
    speaker: str
    delay_ms: float = Field(ge=-2000, le=2000)
    gain: float = Field(ge=0.1, le=1)

    def is_of(self, mic: str, speaker: str) -> bool:
        return is_same_device(self.mic, mic) and is_same_device(self.speaker, speaker)


def read_pairs(path: Path) -> list[DevicePair]:
    table = read_toml(path, newest_version=FORMAT_VERSION) if path.exists() else {}
    try:
        return TypeAdapter(list[DevicePair]).validate_python(table.get("pair", []))
    except ValidationError as error:
        first = error.errors()[0]
        raise AvbeatError(f"{path}: pair {'.'.join(map(str, first['loc']))}: {first['msg']}") from error


@contextmanager
def remembering(folder: Path, mic: str, speaker: str, pipeline: "Pipeline") -> Iterator[None]:
    """Start `pipeline` from what these two devices last showed, unless the user has set that, and store what it finds.

    A file that cannot be read is left as it is, and the performance goes on without it.
    """
    path, own, usual = folder / FILE_NAME, pipeline.settings.self_hearing, SelfHearingSettings()
    calibrated_ms, longest_ms = pipeline.settings.rig.speaker_delay_ms, 1000 * LONGEST_DELAY_S
    try:
        pairs = read_pairs(path)
    except AvbeatError as error:
        _log.warning("%s; the speakers' delay will be found afresh, and not kept", error)
        yield
        return
    known = next((pair for pair in pairs if pair.is_of(mic, speaker)), None)
    if known and own.delay_ms == usual.delay_ms and known.delay_ms:
        own.delay_ms = min(max(known.delay_ms - calibrated_ms, -longest_ms), longest_ms)
    if known and own.first_gain == usual.first_gain:
        own.first_gain = min(known.gain, usual.first_gain)
    yield
    echo = pipeline.echo
    delay_ms = round(1000 * echo.delay_s + calibrated_ms, 1) if echo.delay_s else 0.0
    found = DevicePair(mic=mic, speaker=speaker, delay_ms=delay_ms, gain=round(echo.gain, 2))
    if pipeline.time and found != known and (known or delay_ms or found.gain < usual.first_gain):
        tables = [pair.model_dump() for pair in (*pairs, found) if pair is not known]
        try:
            write_text(path, tomli_w.dumps({"version": FORMAT_VERSION, "pair": tables}))
        except AvbeatError as error:
            _log.warning("%s; the speakers' delay was not kept", error)
