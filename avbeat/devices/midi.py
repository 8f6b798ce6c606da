"""The MIDI system, through RtMidi."""

import os
from contextlib import suppress
from typing import Any, Literal

from avbeat.errors import AvbeatError, import_extra

CLIENT_NAME = "avbeat"


def midi_client(direction: Literal["MidiIn", "MidiOut"]) -> Any:
    """An RtMidi client on the system that mido's MIDO_BACKEND names, or else on the first that works."""
    rtmidi = import_extra("rtmidi", "live")
    named = getattr(rtmidi, "API_" + os.environ.get("MIDO_BACKEND", "").partition("/")[2], None)
    for api in rtmidi.get_compiled_api() if named is None else [named]:
        with suppress(rtmidi.RtMidiError):
            client = getattr(rtmidi, direction)(api, name=CLIENT_NAME)
            client.get_ports()  # Without a JACK server, the client is made all the same, and fails only here.
            return client
    raise AvbeatError("there is no MIDI system; load ALSA's sequencer (sudo modprobe snd-seq) or start JACK")
