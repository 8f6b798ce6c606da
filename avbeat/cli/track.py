"""`avbeat track`."""

from collections.abc import Callable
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
    inputs: Annotated[list[Path], Argument(metavar="INPUT...", help="Sound or video files, or folders of them.")],
    out: Annotated[Path, Option("--out", "-o", metavar="DIR", help="Where STEM.beats and STEM.json go.")],
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    bpm: options.Bpm = None,
    bpm_range: options.BpmRange = None,
    meter: options.Meter = None,
    score: options.Score = None,
    preset: options.Preset = None,
    config: options.Config = None,
    assignments: options.Set = None,
    lead: options.Lead = None,
    only: options.Only = None,
    listeners: options.Listeners = None,
) -> None:
    """Write the beats of each performance, and the reasons for them."""
    from avbeat.evaluate.workers import map_jobs
    from avbeat.sources.finding import find_performances, result_stems

    music = options.music_changes(bpm=bpm, bpm_range=bpm_range, meter=meter)
    recipe = options.recipe_from(preset, config, assignments, lead, only, listeners, score and score.absolute(), music)
    stems = result_stems(find_performances(map(or_demo, inputs)))
    if out.exists() and not out.is_dir():
        raise AvbeatError(f"{out}: --out needs a folder, and this is a file")
    failed = False
    with progress_bar("tracking", len(stems)) as progress:
        alone = len(stems) == 1 and not cluster
        work = partial(_track_one, recipe, progress if alone else None)
        results = map_jobs(work, list(stems), jobs=1 if alone else jobs, cluster=cluster)
        for done, ((path, stem), (_, take)) in enumerate(zip(stems.items(), results, strict=True), 1):
            try:
                if isinstance(take, AvbeatError):
                    raise take
                print(one_line(f"{_save(take, path, out, stem, list(stems))}: {take.summary()}"))
            except AvbeatError as error:
                failed = True
                messages.print(f"error: {one_line(error)}", style="red")
            progress(done, len(stems))
    if failed:
        raise Exit(1)


def _track_one(recipe: "Callable[..., Settings]", progress: Callable[..., None] | None, path: Path) -> "Take":
    from avbeat.recording import recorded_settings
    from avbeat.replay import run

    return run(path, recipe(base=recorded_settings(path)), progress=progress)


def _save(take: "Take", performance: Path, out: Path, stem: str, inputs: list[Path]) -> Path:
    from avbeat.files import refuse_overwriting, write_text
    from avbeat.take import is_own_result

    beats, details = out / f"{stem}.beats", out / f"{stem}.json"
    if beats.exists() and out.samefile(performance.parent) and not is_own_result(beats, details):
        raise AvbeatError(f"{beats}: these look like your labels, so they were kept; choose another --out")
    for path in (beats, details):
        refuse_overwriting(path, inputs)
    write_text(details, take.to_json())
    write_text(beats, take.beats_text())
    return beats
