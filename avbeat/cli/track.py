"""`avbeat track`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from avbeat.cli import options
from avbeat.cli.console import messages, one_line, progress_bar
from avbeat.cli.demo import or_demo
from avbeat.errors import AvbeatError

if TYPE_CHECKING:
    from avbeat.settings import Settings
    from avbeat.take import Take


def track(
    inputs: Annotated[
        list[Path], Argument(metavar="INPUT...", help="Sound, video or MIDI files, or folders of sound and video.")
    ],
    out: Annotated[Path, Option("--out", "-o", metavar="DIR", help="Where STEM.beats and STEM.json go.")],
    hindsight: Annotated[
        bool, Option("--hindsight", help="Decide with the whole file in hand; else as the drummer would live.")
    ] = False,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    bpm: options.Bpm = None,
    bpm_range: options.BpmRange = None,
    meter: options.Meter = None,
    one: options.One = None,
    song: options.Song = None,
    songbook: options.Songbook = None,
    score: options.Score = None,
    audio_track: options.AudioTrack = None,
    preset: options.Preset = None,
    config: options.Config = None,
    assignments: options.Set = None,
    lead: options.Lead = None,
    only: options.Only = None,
    listeners: options.Listeners = None,
) -> None:
    """Write the beats of each performance, and the reasons for them."""
    from avbeat.evaluate.workers import map_jobs
    from avbeat.files import Kind, check_outputs
    from avbeat.media.finding import find_performances, result_stems
    from avbeat.settings.loading import files_named

    more = options.music_changes(bpm=bpm, bpm_range=bpm_range, meter=meter, ones=one) | {"audio_track": audio_track}
    more |= options.song_changes(song, songbook)
    recipe = options.recipe_from(preset, config, assignments, lead, only, listeners, score and score.absolute(), more)
    if hindsight := hindsight or bool(one):
        options.check_hindsight(recipe(), lead, assignments)
    stems = result_stems(find_performances(map(or_demo, inputs)))
    if out.exists() and not out.is_dir():
        raise AvbeatError(f"{out}: --out needs a folder, and this is a file")
    read = [*stems, *(config or ()), *files_named(recipe())]
    results = {path: (out / f"{stem}.beats", out / f"{stem}.json") for path, stem in stems.items()}
    failures: list[Path] = []
    for path, (beats, details) in results.items():
        with _going_on(path, failures):
            check_outputs([(beats, Kind.BEATS), (details, Kind.DETAILS)], read)
    paths = [path for path in results if path not in failures]
    with progress_bar("tracking", len(paths)) as progress:
        alone = len(paths) <= 1 and not cluster
        work = partial(_track_one, recipe, hindsight, progress if alone else None)
        for done, (path, take) in enumerate(map_jobs(work, paths, jobs=1 if alone else jobs, cluster=cluster), 1):
            with _going_on(path, failures):
                if isinstance(take, AvbeatError):
                    raise take
                _save(take, *results[path])
            progress(done, len(paths))
    if failures:
        raise Exit(1)


@contextmanager
def _going_on(path: Path, failures: list[Path]) -> Iterator[None]:
    """A file that fails costs only itself."""
    try:
        yield
    except AvbeatError as error:
        failures.append(path)
        messages.print(f"error: {one_line(error)}", style="red")


def _track_one(
    recipe: "Callable[..., Settings]", hindsight: bool, progress: Callable[..., None] | None, path: Path
) -> "Take":
    from avbeat.recording import recorded_settings
    from avbeat.replay import run

    return run(path, recipe(base=recorded_settings(path)), hindsight=hindsight, progress=progress)


def _save(take: "Take", beats: Path, details: Path) -> None:
    from avbeat.files import write_text

    write_text(details, take.to_json())
    write_text(beats, take.beats_text())
    print(one_line(f"{beats}: {take.summary()}"))
