"""`avbeat eval`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from avbeat.cli import options
from avbeat.cli.console import messages, one_line, progress_bar
from avbeat.cli.groups import TrackingOptions
from avbeat.cli.scoring import (
    STANDARD_OUTPUT,
    ByLength,
    Folders,
    ScoringOptions,
    print_errors,
    print_tables,
    write_or_print,
)
from avbeat.errors import AvbeatError, UsageError, suggestion

if TYPE_CHECKING:
    from avbeat.evaluate.clips import Clip
    from avbeat.evaluate.trackers import Ours, Tracker
    from avbeat.settings import Settings


def evaluate(
    folders: Folders,
    json: Annotated[Path | None, Option(metavar="FILE", help="Write every figure as JSON; - prints it.")] = None,
    beats: Annotated[Path | None, Option(metavar="DIR", help="Score the STEM.beats files of any tracker.")] = None,
    against: Annotated[
        list[str] | None,
        Option(
            metavar="PRESET|FILE.toml|KEY=VALUE|DIR",
            help="Compare with other settings, these with one change, or a tracker's beats; repeatable.",
        ),
    ] = None,
    by_length: ByLength = False,
    draft: Annotated[bool, Option("--draft", help="Write STEM.draft.txt for Audacity where labels lack.")] = False,
    hindsight: Annotated[
        bool, Option("--hindsight", help="Decide with the whole file in hand; --against stays as live.")
    ] = False,
    *,
    scoring: ScoringOptions,
    tracking: TrackingOptions,
) -> None:
    """Track each labelled recording and score the result."""
    if beats and (hindsight or tracking.is_given):
        raise UsageError("--beats scores files that are already written, so it takes no settings")
    if draft and (json or scoring.csv or scoring.report or scoring.figures or beats or against or scoring.no_rhythm):
        raise UsageError("--draft only writes labels; score them in another call, once they are corrected")

    from avbeat.evaluate import export
    from avbeat.evaluate.clips import find_clips
    from avbeat.evaluate.origin import Origin
    from avbeat.evaluate.report.evaluation import evaluation_report
    from avbeat.evaluate.trackers import Ours
    from avbeat.files import Kind

    settings = tracking.recipe()()
    if hindsight:
        options.check_hindsight(settings, tracking.lead, tracking.assignments)
    ours = Ours(tracking.name + ", with hindsight" * hindsight, settings, hindsight)
    clips = find_clips(folders, lone_labels=beats is not None, no_rhythm=scoring.no_rhythm)
    if draft:
        _draft(clips, ours, scoring)
        return
    trackers = [_written(beats) if beats else ours, *(_rival(name, settings) for name in against or ())]
    read = [*tracking.files(), *map(Path, against or ())]
    scoring.check_outputs(Kind.FIGURES_CSV, [(json, Kind.FIGURES_JSON)], clips, read)
    trackers = _side_by_side(trackers, scoring.cache)
    result = scoring.evaluate(clips, trackers, by_length=by_length)
    if result.clips:
        if json:
            write_or_print(json, export.to_json(result))
        origin = Origin({tracker.name: tracker.settings for tracker in trackers if isinstance(tracker, Ours)})
        scoring.publish(export.to_csv(result), lambda: evaluation_report(result, origin))
        if STANDARD_OUTPUT not in (json, scoring.csv):
            print_tables(*export.tables(result))
    if result.errors:
        raise Exit(1)


def _written(folder: Path) -> "Tracker":
    from avbeat.evaluate.trackers import Written

    if not folder.is_dir():
        raise AvbeatError(f"{folder}: no such folder")
    if not any(any(folder.rglob(pattern)) for pattern in ("*.beats", "*.json")):
        raise AvbeatError(f"{folder}: holds no .beats files")
    return Written(str(folder), folder.absolute())


def _rival(name: str, own: "Settings") -> "Tracker":
    from avbeat.evaluate.trackers import Ours
    from avbeat.settings.loading import changed, load_settings, parse_assignment, preset_names

    if name in preset_names():
        return Ours(name, load_settings(name))
    if Path(name).is_dir():
        return _written(Path(name))
    if Path(name).exists():
        return Ours(Path(name).stem, load_settings(files=[name]))
    if "=" in name.strip()[1:]:
        return Ours(name, changed(own, dict([parse_assignment(name)])))
    raise AvbeatError(f"--against {name}: no such file, folder or preset; {suggestion(name, preset_names())}")


def _side_by_side(trackers: Sequence["Tracker"], cache: Path | None) -> list["Tracker"]:
    """Each with a name of its own. If several are avbeat, they share what they hear; one alone makes a full run."""
    from avbeat.evaluate.trackers import Ours
    from avbeat.tuning.cached import Cached, SharedPercepts

    shares = cache or sum(isinstance(tracker, Ours) for tracker in trackers) > 1
    percepts, uses, ready = SharedPercepts(cache), Counter[str](), []
    for tracker in trackers:
        uses[tracker.name] += 1
        if shares and isinstance(tracker, Ours):
            tracker = Cached(tracker.name, tracker.settings, tracker.hindsight, percepts=percepts)
        ready.append(
            replace(tracker, name=f"{tracker.name} ({count})") if (count := uses[tracker.name]) > 1 else tracker
        )
    return ready


def _draft(clips: Sequence["Clip"], tracker: "Ours", scoring: ScoringOptions) -> None:
    from avbeat.evaluate.drafts import draft_path, write_drafts

    unlabelled = {draft_path(clip): clip for clip in clips if not clip.is_labelled}
    for path in filter(Path.exists, unlabelled):
        messages.print(one_line(f"{path}: kept, as it may hold your corrections"))
    wanted = [clip for path, clip in unlabelled.items() if not path.exists()]
    errors = {}
    with scoring.workers() as workers, progress_bar("drafting", len(wanted)) as progress:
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
