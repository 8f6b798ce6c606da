"""`avbeat sweep`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from avbeat.cli.console import one_line
from avbeat.cli.groups import TrackingOptions
from avbeat.cli.scoring import STANDARD_OUTPUT, ByLength, ScoringOptions, print_tables
from avbeat.errors import AvbeatError, UsageError, suggestion

_USUAL_METRICS = ("F", "bpm_F", "clean", "within_half_quarter", "false_beats_per_minute")


def sweep(
    words: Annotated[
        list[str],
        Argument(
            metavar="FOLDER... KEY=VALUES...",
            help="Labelled recordings, and each setting to vary: KEY=A,B,C or KEY=LOW:HIGH:STEPS. KEY may be preset.",
        ),
    ],
    metrics: Annotated[
        list[str] | None,
        Option(
            "--metric", metavar="NAME", help="A figure of eval's to show and draw; repeatable. The first one ranks."
        ),
    ] = None,
    by_length: ByLength = False,
    *,
    scoring: ScoringOptions,
    tracking: TrackingOptions,
) -> None:
    """Score every combination of some settings on labelled recordings."""
    from avbeat.evaluate.clips import find_clips
    from avbeat.evaluate.glossary import MEANINGS
    from avbeat.evaluate.origin import Origin
    from avbeat.files import Kind
    from avbeat.settings.loading import files_named
    from avbeat.tuning import grid
    from avbeat.tuning.cached import Cached, SharedPercepts
    from avbeat.tuning.sweep import Sweep
    from avbeat.tuning.sweep_report import sweep_report

    varied = [word for word in words if "=" in word and not os.path.exists(word)]  # noqa: PTH110
    folders = [Path(word) for word in words if word not in varied]
    if not (folders and varied):
        raise UsageError(
            "name the recordings and a setting to vary, as in: avbeat sweep takes fusion.alpha=0.1,0.2,0.4"
        )
    for metric in (metric for metric in metrics or () if metric not in MEANINGS):
        raise UsageError(f"unknown metric {metric!r}; {suggestion(metric, MEANINGS)}")
    axes = [grid.parse_axis(word) for word in varied]
    combinations, percepts = grid.combinations(axes), SharedPercepts(scoring.cache)
    presets = next((map(grid.written, axis.values) for axis in axes if axis.key == grid.PRESET_KEY), [tracking.preset])
    bases = {preset: replace(tracking, preset=preset).recipe()() for preset in presets}
    trackers = [Cached(grid.described(one), grid.settings_of(one, bases), percepts=percepts) for one in combinations]
    clips = find_clips(folders, no_rhythm=scoring.no_rhythm)
    read = {path for tracker in trackers for path in files_named(tracker.settings)}
    scoring.check_outputs(Kind.SWEEP_CSV, [], clips, [*tracking.files(), *read])

    evaluation = scoring.evaluate(clips, trackers, by_length=by_length)
    if not evaluation.clips:
        raise Exit(1)
    measured = {name for figures in evaluation.overall for name in figures}
    shown = [name for name in dict.fromkeys(metrics or ()) if name in measured]
    result = Sweep(axes, combinations, evaluation, shown or [name for name in _USUAL_METRICS if name in measured])
    origin = Origin({replace(tracking, preset=preset).name: settings for preset, settings in bases.items()})
    scoring.publish(result.to_csv(), lambda: sweep_report(result, origin))
    if scoring.csv != STANDARD_OUTPUT:
        print_tables(result.table())
        print(*map(one_line, result.summary()), sep="\n")
    for metric in (metric for metric in metrics or () if metric not in measured):
        raise AvbeatError(f"--metric {metric}: these recordings and labels give no such figure")
    if evaluation.errors:
        raise Exit(1)
