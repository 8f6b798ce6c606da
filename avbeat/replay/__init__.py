"""The drivers for stored performances: as live, through the same pipeline as live play, or with hindsight."""

from os import PathLike
from pathlib import Path

from avbeat.events import Beat
from avbeat.recording import recorded_settings
from avbeat.replay.finished import run_to_beats, run_with_hindsight, why_no_hindsight
from avbeat.replay.live import Observer, Progress, build_pipeline, percepts, run_as_live
from avbeat.settings import Settings, load_settings
from avbeat.take import Take

__all__ = ["Observer", "Progress", "build_pipeline", "percepts", "run", "run_to_beats", "track", "why_no_hindsight"]


def track(path: str | PathLike[str], settings: Settings | None = None, *, hindsight: bool = False) -> list[Beat]:
    """The beats that the drummer would have played to a sound, video or MIDI file.

    Without `settings`, a recording made by avbeat uses its own, and any other file the preset "default". With
    `hindsight` the beats are decided with the whole file in hand, so each one's `decided_at` is the file's end.

    >>> beats = track("recordings/demo.mkv")
    >>> all(beat.time - beat.decided_at >= 0.05 for beat in beats)
    True
    """
    return run(Path(path), settings or load_settings(base=recorded_settings(Path(path))), hindsight=hindsight).beats


def run(
    path: Path,
    settings: Settings,
    *,
    hindsight: bool = False,
    progress: Progress | None = None,
    watch: Observer | None = None,
    for_show: bool = False,
    taps: bool = True,
) -> Take:
    """Drum to a stored performance. `taps` off keeps recorded taps from steering.

    With `hindsight`, `watch` sees the senses but no events. `for_show`, as in `Feed`, is for runs as live.
    """
    if hindsight:
        return run_with_hindsight(path, settings, progress=progress, watch=watch, taps=taps)
    return run_as_live(path, settings, progress=progress, watch=watch, for_show=for_show, taps=taps)
