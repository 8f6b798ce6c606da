"""`avbeat tune`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from avbeat.cli import options
from avbeat.cli.console import messages, one_line, progress_bar
from avbeat.cli.evaluate import Folders, NoRhythm, Report, Start, print_errors
from avbeat.errors import UsageError, suggestion

_OBJECTIVES = (
    *("F", "clean", "stumbles", "backbeat_F", "Mean8", "CMLt", "AMLt"),
    *("bpm_recall", "bpm_accuracy", "bpm_F", "bpm_CL"),
)


def tune(
    folders: Folders,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.toml", help="The settings, for --config.")],
    objective: Annotated[str, Option(metavar="METRIC", help=f"One of {', '.join(_OBJECTIVES)}.")] = "F",
    trials: Annotated[int, Option(min=1, metavar="N", help="Settings to try; raise it to search on.")] = 100,
    minutes: Annotated[float, Option(min=0.1, metavar="N", help="How much of the recordings to use.")] = 30,
    held_out: Annotated[
        float, Option(min=0.05, max=0.9, metavar="SHARE", help="The share of recordings kept out of the search.")
    ] = 0.3,
    seed: Annotated[int, Option(min=0, metavar="N", help="Another number gives another search.")] = 0,
    cache: Annotated[Path | None, Option(metavar="DIR", help="Where readings and studies are kept.")] = None,
    report: Report = None,
    start: Start = 5.0,
    no_rhythm: NoRhythm = False,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    preset: options.Preset = None,
    config: options.Config = None,
    assignments: options.Set = None,
    lead: options.Lead = None,
    only: options.Only = None,
    listeners: options.Listeners = None,
) -> None:
    """Search for better thresholds on labelled recordings."""
    if objective not in _OBJECTIVES:
        raise UsageError(f"unknown objective {objective!r}; {suggestion(objective, _OBJECTIVES)}")

    from platformdirs import user_cache_path

    from avbeat.evaluate.clips import find_clips, labelled
    from avbeat.evaluate.workers import Workers
    from avbeat.files import Kind, check_outputs
    from avbeat.settings.loading import files_named
    from avbeat.tuning.search import Plan, save_tuned, search

    settings = options.settings_from(preset, config, assignments, lead, only, listeners, None)
    clips = find_clips(folders, no_rhythm=no_rhythm)
    inputs = [*(path for clip in clips for path in clip.files), *(config or ()), *files_named(settings)]
    check_outputs([(output, Kind.TUNED_SETTINGS), (report, Kind.REPORT)], inputs)
    plan = Plan(objective, trials, minutes, held_out, start, seed)
    errors: dict[str, str] = {}
    try:
        with Workers(jobs=jobs, cluster=cluster) as workers:
            folder = cache or user_cache_path("avbeat") / "tune"
            outcome = search(labelled(clips), settings, plan, folder, workers, errors, progress_bar, messages.print)
    except KeyboardInterrupt:
        messages.print("Stopped. The same command goes on from here.")
        raise
    finally:
        print_errors(errors)
    arguments = shlex.join(sys.argv[1:])
    save_tuned(output, outcome, settings, preset, config or (), arguments)
    if report:
        from avbeat.tuning.report import write_study

        write_study(report, outcome)
    for key, value in outcome.recommended.items():
        print(f"{key}: {outcome.trials[0].values[key]} -> {value}")
    print(*outcome.summary(), sep="\n")
    print(one_line(f"Use it with: --config {shlex.quote(str(output))}"))
    if errors:
        raise Exit(1)
