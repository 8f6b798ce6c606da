"""The page of a tuning study."""

from pathlib import Path

import numpy as np

from avbeat.evaluate.report.chart import Chart, padded_range
from avbeat.evaluate.report.evaluation import clip_charts
from avbeat.evaluate.report.page import write_page
from avbeat.tuning.outcome import Outcome


def write_study(path: Path, outcome: Outcome) -> None:
    values = np.array([trial.value for trial in outcome.trials])
    is_whole = np.array([len(trial.points) == len(outcome.trials[0].points) for trial in outcome.trials])
    numbers = np.arange(len(values))
    progress = Chart("Progress", "trial", outcome.objective, (-1, len(values)), padded_range(values, 2), 240)
    progress.dots("large muted", "dropped early (estimated)", numbers[~is_whole], values[~is_whole])
    progress.dots("large audio", "tried on every recording", numbers[is_whole], values[is_whole])
    progress.line("fused", "best so far", numbers, np.maximum.accumulate(np.where(is_whole, values, -np.inf)))
    keys = sorted(outcome.space, key=lambda key: -outcome.importances.get(key, 0))
    evaluation = outcome.evaluation
    write_page(
        path,
        "study.html",
        outcome=outcome,
        progress=progress,
        keys=keys,
        evaluation=evaluation,
        charts=clip_charts(evaluation),
    )
