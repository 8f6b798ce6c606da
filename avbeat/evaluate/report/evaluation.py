"""The page of an evaluation."""

from pathlib import Path

from avbeat.evaluate.evaluation import Evaluation
from avbeat.evaluate.glossary import headlines
from avbeat.evaluate.report.chart import Chart, padded_range
from avbeat.evaluate.report.page import write_page


def write_evaluation(path: Path, evaluation: Evaluation) -> None:
    write_page(path, "evaluation.html", evaluation=evaluation, charts=clip_charts(evaluation))


def clip_charts(evaluation: Evaluation) -> list[Chart]:
    """One headline metric of each clip, from the worst clip to the best."""
    charts = []
    for name in ["F"] if "F" in evaluation.overall[0] else headlines(evaluation.overall[0])[:1]:
        rows = sorted(
            [scores.values[name] for scores in both]
            for both in zip(*evaluation.scores, strict=True)
            if all(name in scores.values for scores in both)
        )
        chart = Chart(f"{name} of each clip", "clips, worst first", name, (0, len(rows) + 1), padded_range(rows, 4))
        for tracker, style, values in zip(evaluation.names, ("fused", "video"), zip(*rows, strict=True), strict=False):
            chart.dots(f"large {style}", tracker, range(1, len(rows) + 1), values)
        charts.append(chart)
    return charts
