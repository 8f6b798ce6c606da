"""What `eval`, `sweep` and `tune` share: their options, and how they give out their results."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from avbeat.cli import options
from avbeat.cli.console import messages, one_line, progress_bar
from avbeat.errors import AvbeatError, UsageError

if TYPE_CHECKING:
    from rich.table import Table

    from avbeat.evaluate.clips import Clip
    from avbeat.evaluate.evaluation import Evaluation
    from avbeat.evaluate.report.page import Report
    from avbeat.evaluate.trackers import Tracker
    from avbeat.evaluate.workers import Workers
    from avbeat.files import Kind

Folders = Annotated[list[Path], Argument(metavar="FOLDER...", help="Recordings with their labels beside them.")]
ByLength = Annotated[bool, Option("--by-length", help="Weigh each recording by its scored length.")]

STANDARD_OUTPUT = Path("-")
_PIPED_COLUMNS = 200


@dataclass(frozen=True)
class ScoringOptions:
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write the numbers as CSV; - prints them.")] = None
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Also write a page with the results.")] = None
    figures: Annotated[Path | None, Option(metavar="DIR", help="Save each figure of that page there, as SVG.")] = None
    start: Annotated[float, Option(min=0, metavar="SECONDS", help="Score from this time on.")] = 5.0
    no_rhythm: Annotated[bool, Option("--no-rhythm", help="Recordings without labels have no beat: any is false.")] = (
        False
    )
    cache: Annotated[Path | None, Option(metavar="DIR", help="Where readings and studies are kept.")] = None
    jobs: options.Jobs = None
    cluster: options.Cluster = None

    def check_outputs(
        self,
        csv_kind: "Kind",
        others: Sequence[tuple[Path | None, "Kind"]],
        clips: Sequence["Clip"],
        read: Iterable[Path],
    ) -> None:
        """Before the work starts. `read` are the inputs beside the clips."""
        from avbeat.files import Kind, check_outputs

        outputs = [(self.csv, csv_kind), (self.report, Kind.REPORT), *others]
        printed = [
            (path, kind) for path, kind in outputs if path == STANDARD_OUTPUT and kind in (csv_kind, Kind.FIGURES_JSON)
        ]
        if len(printed) > 1 or (self.figures and self.figures in dict(outputs)):
            raise UsageError("each output needs a name of its own")
        if self.figures and self.figures.exists() and not self.figures.is_dir():
            raise AvbeatError(f"{self.figures}: --figures needs a folder, and this is a file")
        files = [output for output in outputs if output not in printed]
        any_figure = self.figures and self.figures / ".svg"  # Their names are not known yet.
        check_outputs([*files, (any_figure, Kind.CHART)], [*(path for clip in clips for path in clip.files), *read])

    def workers(self) -> "Workers":
        from avbeat.evaluate.workers import Workers

        return Workers(jobs=self.jobs, cluster=self.cluster)

    def evaluate(self, clips: Sequence["Clip"], trackers: Sequence["Tracker"], *, by_length: bool) -> "Evaluation":
        """The clips that fail are named on the terminal."""
        from avbeat.evaluate.clips import labelled
        from avbeat.evaluate.evaluation import evaluate

        clips = labelled(clips)
        with self.workers() as workers, progress_bar("scoring", len(clips)) as progress:
            result = evaluate(clips, trackers, workers, start_s=self.start, by_length=by_length, progress=progress)
        print_errors(result.errors)
        return result

    def publish(self, csv_text: str, make_report: Callable[[], "Report"]) -> None:
        if self.csv:
            write_or_print(self.csv, csv_text)
        if self.report or self.figures:
            report = make_report()
            if self.report:
                report.write(self.report)
            for path in report.save_figures(self.figures) if self.figures else ():
                messages.print(one_line(f"saved {path}"))


def write_or_print(path: Path, text: str) -> None:
    from avbeat.files import write_text

    if path == STANDARD_OUTPUT:
        print(text.removeprefix("\ufeff"), end="")
    else:
        write_text(path, text)


def print_tables(*tables: "Table") -> None:
    from rich.console import Console

    console = Console(highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _PIPED_COLUMNS
    console.print(*tables)


def print_errors(errors: Mapping[str, object]) -> None:
    for error in errors.values():
        messages.print(f"error: {one_line(error)}", style="red")
