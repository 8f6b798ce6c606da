"""Settings of the songs that have been learned."""

from pathlib import Path

from pydantic import field_validator

from avbeat.settings.section import Section


class SongSettings(Section):
    file: Path | None = None
    """The song to expect: a song file, or a name in the songbook."""
    book: Path | None = None
    """A folder of songs to recognise by ear. Left out, `play` takes your own songbook, and all else none."""

    @field_validator("book")
    @classmethod
    def _may_be_none(cls, book: Path | None) -> Path | None:
        return None if str(book).lower() == "none" else book
