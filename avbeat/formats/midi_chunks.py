"""A Standard MIDI file's bytes, put into a form in which mido reads them as the standard says.

mido refuses chunks that it doesn't know, loses the delta time of a meta event that it doesn't know, and refuses a whole
file for an impossible key signature or SMPTE offset, which some programs write.
"""

_CHUNK_HEAD_BYTES = 8
_META, _SYSTEM_EXCLUSIVE, _ESCAPE = 0xFF, 0xF0, 0xF7
_TEXT = 0x01
_USED_METAS = {*range(_TEXT, 0x08), 0x2F, 0x51, 0x58}
"""Texts, the end of a track, tempi and time signatures."""


def plain_midi(content: bytes) -> bytes:
    """Without a RIFF wrapper or foreign chunks, and with each needless meta event turned into a text.

    What is damaged is left as it is, for mido to name.
    """
    if content[:4] == b"RIFF":
        content = content[max(content.find(b"MThd"), 0) :]
    if content[:4] != b"MThd":
        return content
    kept, start = [], 0
    while start < len(content):
        end = start + _CHUNK_HEAD_BYTES + int.from_bytes(content[start + 4 : start + _CHUNK_HEAD_BYTES], "big")
        if content[start : start + 4] == b"MTrk":
            kept.append(_with_plain_metas(bytearray(content[start:end])))
        elif not start:
            kept.append(content[:end])
        start = end
    return b"".join(kept)


def _with_plain_metas(track: bytearray) -> bytes:
    at, running_status = _CHUNK_HEAD_BYTES, 0
    try:
        while at < len(track):
            _, at = _variable_number(track, at)
            status = track[at] if track[at] & 0x80 else running_status
            at += track[at] >> 7
            if status == _META:
                track[at] = track[at] if track[at] in _USED_METAS else _TEXT
                at += 1
            if status in (_META, _SYSTEM_EXCLUSIVE, _ESCAPE):
                at = sum(_variable_number(track, at))
            else:
                running_status = status
                at += 1 if 0xC0 <= status < 0xE0 else 2
    except IndexError:
        pass
    return bytes(track)


def _variable_number(track: bytearray, at: int) -> tuple[int, int]:
    """The number of up to four bytes that begins at `at`, and where it ends."""
    number = 0
    for end in range(at + 1, at + 5):
        number = number << 7 | track[end - 1] & 0x7F
        if track[end - 1] < 0x80:
            break
    return number, end
