"""The report of a tuning study."""

import numpy as np

from avbeat.evaluate import export
from avbeat.evaluate.glossary import LOWER_IS_BETTER
from avbeat.evaluate.matching import Floats
from avbeat.evaluate.origin import Origin, installed_version
from avbeat.evaluate.report.chart import BLACK, BLUE, GREY, Chart, with_margins
from avbeat.evaluate.report.evaluation import evaluation_charts
from avbeat.evaluate.report.page import Report
from avbeat.files import VERSION_COLUMN
from avbeat.tuning.outcome import Outcome

_MOST_SCATTERS = 4


def study_report(outcome: Outcome, origin: Origin) -> Report:
    keys = sorted(outcome.space, key=lambda key: -outcome.importances.get(key, 0))
    charts = [_trials_chart(outcome, key) for key in (None, *keys[:_MOST_SCATTERS])]
    tables = {"trials.csv": trials_csv(outcome), "held-out.csv": export.to_csv(outcome.evaluation)}
    values = {"outcome": outcome, "keys": keys, "evaluation": outcome.evaluation}
    return Report("study.html", origin, charts + evaluation_charts(outcome.evaluation), tables, values)


def trials_csv(outcome: Outcome) -> str:
    """A row for each trial. The objective of one that was dropped before it saw every recording is an estimate."""
    version = installed_version()
    rows = (
        [place, *(trial.values[key] for key in outcome.space), export.rounded(value), len(trial.points), version]
        for place, (trial, value) in enumerate(zip(outcome.trials, _objectives(outcome).tolist(), strict=True))
    )
    return export.csv_text(["trial", *outcome.space, outcome.objective, "clips", VERSION_COLUMN], rows)


def _objectives(outcome: Outcome) -> Floats:
    return np.array([trial.value for trial in outcome.trials]) * (-1 if outcome.objective in LOWER_IS_BETTER else 1)


def _trials_chart(outcome: Outcome, key: str | None) -> Chart:
    """The objective by the value of one setting, or else in the order of the trials."""
    values, objective = _objectives(outcome), outcome.objective
    is_whole = np.array([len(trial.points) == len(outcome.trials[0].points) for trial in outcome.trials])
    xs = np.array([trial.values[key] if key else place for place, trial in enumerate(outcome.trials)], float)
    is_log = bool(key and outcome.space[key].is_log and xs.min() > 0)
    places = np.log10(xs) if is_log else xs
    title, x_label = (f"{objective} by {key}", key) if key else ("Progress", "trial")
    chart = Chart(title, x_label, objective, with_margins(places), with_margins(values), 160 if key else 240)
    if is_log:
        ticks = (float(f"{x:.1g}") for x in np.geomspace(xs.min(), xs.max(), 10))
        chart.x_names = {np.log10(tick): f"{tick:g}" for tick in ticks if xs.min() <= tick <= xs.max()}
    chart.dots(GREY, "dropped early (estimated)", places[~is_whole], values[~is_whole])
    chart.dots(BLUE, "tried on every recording", places[is_whole], values[is_whole])
    if key:
        chart.dots(BLACK, "as it was", places[:1], values[:1], size=9)
    else:
        best_so_far = np.fmin if objective in LOWER_IS_BETTER else np.fmax
        chart.line(BLACK, "best so far", places, best_so_far.accumulate(np.where(is_whole, values, np.nan)))
    return chart
