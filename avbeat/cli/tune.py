"""`avbeat tune`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from avbeat.cli.console import messages, one_line, progress_bar
from avbeat.cli.groups import SettingsOptions
from avbeat.cli.scoring import STANDARD_OUTPUT, Folders, ScoringOptions, print_errors
from avbeat.errors import UsageError, suggestion

_OBJECTIVES = (
    *("F", "clean", "stumbles", "backbeat_F", "Mean8", "CMLt", "AMLt"),
    *("bpm_recall", "bpm_accuracy", "bpm_F", "bpm_CL"),
)


def tune(
    folders: Folders,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.toml", help="The settings, for --config.")],
    searched: Annotated[
        list[str] | None,
        Option(
            "--search", metavar="KEY[=LOW:HIGH]", help="Search only these settings; repeatable. Else all that count."
        ),
    ] = None,
    objective: Annotated[str, Option(metavar="METRIC", help=f"One of {', '.join(_OBJECTIVES)}.")] = "F",
    trials: Annotated[int, Option(min=1, metavar="N", help="Settings to try; raise it to search on.")] = 100,
    minutes: Annotated[float, Option(min=0.1, metavar="N", help="How much of the recordings to use.")] = 30,
    held_out: Annotated[
        float, Option(min=0.05, max=0.9, metavar="SHARE", help="The share of recordings kept out of the search.")
    ] = 0.3,
    seed: Annotated[int, Option(min=0, metavar="N", help="Another number gives another search.")] = 0,
    *,
    scoring: ScoringOptions,
    given: SettingsOptions,
) -> None:
    """Search for better thresholds on labelled recordings."""
    if objective not in _OBJECTIVES:
        raise UsageError(f"unknown objective {objective!r}; {suggestion(objective, _OBJECTIVES)}")

    from avbeat.evaluate.clips import find_clips, labelled
    from avbeat.evaluate.origin import Origin, typed_arguments
    from avbeat.files import Kind
    from avbeat.settings import changed
    from avbeat.tuning.cached import usual_cache_folder
    from avbeat.tuning.chosen import chosen_space
    from avbeat.tuning.report import study_report, trials_csv
    from avbeat.tuning.search import Plan, save_tuned, search

    settings = given.recipe()()
    plan = Plan(objective, trials, minutes, held_out, scoring.start, seed, chosen_space(settings, searched or ()))
    clips = find_clips(folders, no_rhythm=scoring.no_rhythm)
    scoring.check_outputs(Kind.TRIALS_CSV, [(output, Kind.TUNED_SETTINGS)], clips, given.files())
    errors: dict[str, str] = {}
    try:
        with scoring.workers() as workers:
            folder = scoring.cache or usual_cache_folder()
            outcome = search(labelled(clips), settings, plan, folder, workers, errors, progress_bar, messages.print)
    except KeyboardInterrupt:
        messages.print("Stopped. The same command goes on from here.")
        raise
    finally:
        print_errors(errors)
    save_tuned(output, outcome, settings, given.preset, given.config or (), typed_arguments())
    origin = Origin({"before": settings, "after": changed(settings, outcome.changes)})
    scoring.publish(trials_csv(outcome), lambda: study_report(outcome, origin))
    say = messages.print if scoring.csv == STANDARD_OUTPUT else print
    for key, value in outcome.recommended.items():
        say(f"{key}: {outcome.trials[0].values[key]} -> {value}")
    say("\n".join(outcome.summary()))
    if outcome.recommended:
        say(one_line(f"Use it with: --config {shlex.quote(str(output))}"))
    if errors:
        raise Exit(1)
