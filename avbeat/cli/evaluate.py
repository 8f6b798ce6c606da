"""`avbeat eval`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from avbeat.cli import options
from avbeat.cli.console import messages, one_line, progress_bar
from avbeat.errors import AvbeatError, UsageError, suggestion

if TYPE_CHECKING:
    from avbeat.evaluate.clips import Clip
    from avbeat.evaluate.evaluation import Evaluation
    from avbeat.evaluate.trackers import Ours, Tracker

Folders = Annotated[list[Path], Argument(metavar="FOLDER...", help="Recordings with their labels beside them.")]
Start = Annotated[float, Option(min=0, metavar="SECONDS", help="Score from this time on.")]
Report = Annotated[Path | None, Option(metavar="FILE.html", help="Also write a page with the results.")]
NoRhythm = Annotated[bool, Option("--no-rhythm", help="Recordings without labels have no beat: any is false.")]

_STANDARD_OUTPUT = Path("-")
_PIPED_COLUMNS = 200


def evaluate(
    folders: Folders,
    json: Annotated[Path | None, Option(metavar="FILE", help="Write every figure as JSON; - prints it.")] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write every figure as CSV; - prints it.")] = None,
    report: Report = None,
    beats: Annotated[Path | None, Option(metavar="DIR", help="Score the STEM.beats files of any tracker.")] = None,
    against: Annotated[
        str | None, Option(metavar="PRESET|FILE.toml|DIR", help="Compare with other settings, or a tracker's beats.")
    ] = None,
    start: Start = 5.0,
    by_length: Annotated[bool, Option("--by-length", help="Weigh each recording by its scored length.")] = False,
    no_rhythm: NoRhythm = False,
    draft: Annotated[bool, Option("--draft", help="Write STEM.draft.txt for Audacity where labels lack.")] = False,
    hindsight: Annotated[
        bool, Option("--hindsight", help="Decide with the whole file in hand; --against stays as live.")
    ] = False,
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
    """Track each labelled recording and score the result."""
    tracking = (bpm, bpm_range, meter, score, preset, config, assignments, lead, only, listeners)
    if beats and (hindsight or any(option is not None for option in tracking)):
        raise UsageError("--beats scores files that are already written, so it takes no settings")
    if json == csv == _STANDARD_OUTPUT:
        raise UsageError("each output needs a name of its own")
    if draft and (json or csv or report or beats or against or no_rhythm):
        raise UsageError("--draft only writes labels; score them in another call, once they are corrected")

    from avbeat.evaluate import evaluation
    from avbeat.evaluate.clips import find_clips, labelled
    from avbeat.evaluate.trackers import Ours
    from avbeat.evaluate.workers import Workers
    from avbeat.files import Kind, check_outputs
    from avbeat.settings.loading import files_named

    music = options.music_changes(bpm=bpm, bpm_range=bpm_range, meter=meter)
    settings = options.settings_from(
        preset, config, assignments, lead, only, listeners, score and score.absolute(), music
    )
    if hindsight:
        options.check_hindsight(settings, lead, assignments)
    name = name_of(preset, config, bool(assignments or only or listeners or lead))
    ours = Ours(f"{name}, with hindsight" if hindsight else name, settings, hindsight)
    clips = find_clips(folders, lone_labels=beats is not None, no_rhythm=no_rhythm)
    if draft:
        _draft(clips, ours, jobs, cluster)
        return
    trackers = [_written(beats) if beats else ours, *([_rival(against)] if against else [])]
    inputs = [*(path for clip in clips for path in clip.files), *(config or ()), *files_named(settings)]
    outputs = [(json, Kind.FIGURES_JSON), (csv, Kind.FIGURES_CSV), (report, Kind.REPORT)]
    check_outputs(
        [(path, kind) for path, kind in outputs if path != _STANDARD_OUTPUT or kind is Kind.REPORT],
        [*inputs, *([Path(against)] if against else [])],
    )
    clips = labelled(clips)
    with Workers(jobs=jobs, cluster=cluster) as workers, progress_bar("scoring", len(clips)) as progress:
        result = evaluation.evaluate(clips, trackers, workers, start_s=start, by_length=by_length, progress=progress)
    print_errors(result.errors)
    if result.clips:
        _publish(result, json, csv, report)
    if result.errors:
        raise Exit(1)


def name_of(preset: str | None, config: Sequence[Path] | None, is_changed: bool) -> str:
    """What tables call a configuration."""
    name = "+".join([*([preset] if preset else []), *(path.stem for path in config or ())]) or "default"
    return f"{name}, changed" if is_changed else name


def print_errors(errors: Mapping[str, object]) -> None:
    for error in errors.values():
        messages.print(f"error: {one_line(error)}", style="red")


def _written(folder: Path) -> "Tracker":
    from avbeat.evaluate.trackers import Written

    if not folder.is_dir():
        raise AvbeatError(f"{folder}: no such folder")
    if not any(any(folder.rglob(pattern)) for pattern in ("*.beats", "*.json")):
        raise AvbeatError(f"{folder}: holds no .beats files")
    return Written(str(folder), folder.absolute())


def _rival(name: str) -> "Tracker":
    from avbeat.evaluate.trackers import Ours
    from avbeat.settings.loading import load_settings, preset_names

    if name in preset_names():
        return Ours(name, load_settings(name))
    if Path(name).is_dir():
        return _written(Path(name))
    if not Path(name).exists():
        raise AvbeatError(f"--against {name}: no such file, folder or preset; {suggestion(name, preset_names())}")
    return Ours(Path(name).stem, load_settings(files=[name]))


def _publish(result: "Evaluation", json: Path | None, csv: Path | None, report: Path | None) -> None:
    from rich.console import Console

    from avbeat.evaluate import export
    from avbeat.files import write_text

    for path, text in ((json, export.to_json), (csv, export.to_csv)):
        if path == _STANDARD_OUTPUT:
            print(text(result).removeprefix("\ufeff"), end="")
        elif path:
            write_text(path, text(result))
    if report:
        from avbeat.evaluate.report.evaluation import write_evaluation

        write_evaluation(report, result)
    if _STANDARD_OUTPUT not in (json, csv):
        console = Console(highlight=False, emoji=False)
        if not console.is_terminal:
            console.width = _PIPED_COLUMNS
        console.print(export.clip_table(result), export.overall_table(result))


def _draft(clips: Sequence["Clip"], tracker: "Ours", jobs: int | None, cluster: str | None) -> None:
    from avbeat.evaluate.drafts import draft_path, write_drafts
    from avbeat.evaluate.workers import Workers

    unlabelled = {draft_path(clip): clip for clip in clips if not clip.is_labelled}
    for path in filter(Path.exists, unlabelled):
        messages.print(one_line(f"{path}: kept, as it may hold your corrections"))
    wanted = [clip for path, clip in unlabelled.items() if not path.exists()]
    errors = {}
    with Workers(jobs=jobs, cluster=cluster) as workers, progress_bar("drafting", len(wanted)) as progress:
        for done, (clip, result) in enumerate(write_drafts(wanted, tracker, workers), 1):
            if isinstance(result, AvbeatError):
                errors[clip.name] = result
            else:
                print(one_line(f"{draft_path(clip)}: {result} beats"))
            progress(done)
    advice = "In Audacity: File > Import > Labels, correct them, and export them as STEM.txt beside the recording."
    messages.print(advice if unlabelled else "Every recording has labels already.")
    print_errors(errors)
    if errors:
        raise Exit(1)
