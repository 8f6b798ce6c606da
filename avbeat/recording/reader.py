"""Opening any performance: a media file, a recording of ours, a MIDI file, or a fakenect dump."""

import heapq
import json
import logging
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import av

from avbeat.errors import AvbeatError
from avbeat.events import TICK_S, Action, Control, Sight, Sound, Strike
from avbeat.files import check_version
from avbeat.kit.kit import BUILT_IN
from avbeat.media.container import open_container
from avbeat.media.fakenect import DumpSource, is_dump
from avbeat.media.file import MediaSource, check_audio_track
from avbeat.midi_in.messages import MidiMessage
from avbeat.midi_in.performance import MidiSource, is_midi
from avbeat.recording.log import FORMAT_VERSION, SETTINGS_TAG, START_TAG, VERSION_TAG, Entry, decode_entry
from avbeat.settings import Settings, changed
from avbeat.settings.loading import flattened, load_settings, reaching_outside

_FIRST_SIGHT_WITHIN_S = 3.0

_log = logging.getLogger(__name__)


class Recording(MediaSource):
    """Yields the sound and frames, and with `log` each logged item just where it came during the performance."""

    def __init__(
        self, path: Path, *, sound: bool = True, picture: bool = True, colour: bool = False, log: bool = False
    ) -> None:
        super().__init__(path, sound=sound, picture=picture, colour=colour)
        version = self.tags[VERSION_TAG]
        check_version(int(version) if version.isdecimal() else version, FORMAT_VERSION, path)
        self._with_log = log
        self.origin_s = 0.0
        self._is_length_exact = False  # After a crash the header's length is missing or absurd.

    @property
    def is_excerpt(self) -> bool:
        """Whether it began during the performance. A replay then lacks what the drummer had heard before."""
        return bool(self.tags.get(START_TAG, "").strip("0."))

    def stored_settings(self) -> Settings:
        """They name no song, as the log holds those. If the microphone heard the speakers, the kit is the recording."""
        try:
            settings = changed(Settings(), json.loads(self.tags[SETTINGS_TAG]) | {"song": {}})
        except (KeyError, ValueError, TypeError, AttributeError, RecursionError, AvbeatError) as error:
            raise AvbeatError(f"{self.path}: the settings in the recording are damaged: {error}") from error
        if settings.self_hearing.mode in ("speakers", "both") and (self.has_attachment or not settings.drummer.kit):
            settings.drummer.kit = self.path
        return settings

    def entries(self) -> Iterator[Entry]:
        return (entry for entry in self._log_and_frame_times() if isinstance(entry, Entry))

    def midi_messages(self) -> list[MidiMessage]:
        """What the player's MIDI instrument sent. The recording's sound was synthesised from these."""
        return [entry.item for entry in self.entries() if isinstance(entry.item, MidiMessage)]

    def has_strikes(self) -> bool:
        """Whether the drummer played. `record` keeps it silent."""
        return any(isinstance(entry.item, Strike) for entry in self.entries())

    def has_sights(self) -> bool:
        """Whether vision ran during the performance. It reads only as far as the first seconds of the picture."""
        first_frame = None
        for found in self._log_and_frame_times():
            if isinstance(found, Entry):
                if isinstance(found.item, Sight):
                    return True
            elif found - (first_frame := found if first_frame is None else first_frame) > _FIRST_SIGHT_WITHIN_S:
                break
        return False

    def _log_and_frame_times(self) -> Iterator[Entry | float]:
        with open_container(self.path) as container, suppress(av.FFmpegError):
            for packet in container.demux((*container.streams.subtitles[:1], *container.streams.video[:1])):
                if packet.size and packet.stream.type == "subtitle":
                    try:
                        yield decode_entry(bytes(packet))
                    except ValueError:
                        _log.warning("%s: passed over a damaged line of the recording's log", self.path)
                elif packet.pts is not None and packet.time_base:
                    yield float(packet.pts * packet.time_base)

    def _sounds(self) -> Iterator[Sound]:
        # Samples are counted, as Matroska rounds times to the millisecond.
        return self._sound.sounds(gapless=True) if self._sound else iter(())

    def _timed_items(self) -> Iterator[tuple[float, Any]]:
        entries = (
            (entry for entry in self.entries() if not isinstance(entry.item, MidiMessage)) if self._with_log else ()
        )
        logged = ((entry.now + TICK_S / 2, entry.item) for entry in entries)  # Between that tick and the next.
        return heapq.merge(super()._timed_items(), logged, key=lambda pair: pair[0])


def open_performance(
    path: Path, *, sound: bool = True, picture: bool = True, colour: bool = False, audio_track: int | None = None
) -> MediaSource | DumpSource | MidiSource:
    """A source of Sound and Frame in time order, with the same time zero whichever streams are read."""
    if is_dump(path):
        check_audio_track(path, audio_track, 0)
        return DumpSource(path, picture=picture)
    if is_midi(path):
        check_audio_track(path, audio_track, 1)
        return MidiSource(path, sound=sound)
    source = MediaSource(path, sound=sound, picture=picture, colour=colour, audio_track=audio_track)
    return Recording(path, sound=sound, picture=picture, colour=colour) if VERSION_TAG in source.tags else source


def recorded_settings(path: Path) -> Settings | None:
    """The settings that a recording was made with, less those that name another file or a module. Else None."""
    source = open_performance(path)
    if not isinstance(source, Recording):
        return None
    settings = source.stored_settings()
    has_own_kit = settings.drummer.kit in (path, BUILT_IN)
    if keys := [key for key in reaching_outside(settings) if not (key == "drummer.kit" and has_own_kit)]:
        keys += ["drummer.song"] * (settings.drummer.song > 1)  # It counts in the set list.
        _log.warning("%s: was made with %s; a recording opens no other file, so name it again", path, ", ".join(keys))
    usual = dict(flattened(load_settings().model_dump()))
    return changed(settings, {key: usual.get(key) for key in keys})


def recorded_taps(path: Path) -> list[float]:
    """When the player tapped. Empty for a file that is no recording."""
    source = open_performance(path)
    items = (entry.item for entry in source.entries()) if isinstance(source, Recording) else ()
    return [item.time for item in items if isinstance(item, Control) and item.action is Action.TAP]
