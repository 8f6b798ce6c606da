"""Every listener and preset on every set of dev/, with its cost; and F against the lead."""

import time
from pathlib import Path

import numpy as np

from avbeat import replay
from avbeat.evaluate.clips import find_clips
from avbeat.evaluate.evaluation import score_take
from avbeat.evaluate.labels import read_labels
from avbeat.listeners.branch import BUILT_IN_LISTENERS
from avbeat.settings import Settings, load_settings
from avbeat.tuning.cache import rerun
from scripts.experiments.sound import beat_times, corpus_parser, f_of, plot, print_heading, print_row

SETS = ("bands", "drumless", "noisy", "spcup")
LEADS_MS = (0, 25, 50, 100, 150, 200)


def recordings_in(folder: Path) -> list[Path]:
    return [clip.recording for clip in find_clips([folder]) if clip.recording]


def row(name: str, settings: Settings, dev: Path) -> None:
    cells, seconds, cpu_s = [], 0.0, 0.0
    replay.run(recordings_in(dev / SETS[0])[0], settings)
    for folder in SETS:
        scores = []
        for path in recordings_in(dev / folder):
            began = time.process_time()
            take = replay.run(path, settings)
            cpu_s, seconds = cpu_s + time.process_time() - began, seconds + take.statuses[-1].time
            scores.append(score_take(take, path.with_suffix(".beats")).values)
        cells.append(" / ".join(f"{np.mean([one[key] for one in scores]):.1f}" for key in ("F", "AMLt")))
        if folder == "bands":
            downbeats = float(np.mean([one["downbeat_F"] for one in scores if "downbeat_F" in one]))
    quiet = [replay.run(path, settings) for path in recordings_in(dev / "quiet")]
    false_beats = 60 * sum(len(take.beats) for take in quiet) / sum(take.statuses[-1].time for take in quiet)
    print_row(name, *cells, downbeats or "", false_beats, f"{cpu_s / seconds:.3f}")


def against_lead(dev: Path, picture: Path) -> None:
    print_heading("F at a lead of", *(f"{lead_ms} ms" for lead_ms in LEADS_MS))
    curves, leads = {}, [load_settings(changes={"lead_ms": lead_ms}) for lead_ms in LEADS_MS]
    for folder in SETS:
        scores = []
        for path in recordings_in(dev / folder):
            percepts, labels = list(replay.percepts(path, leads[0])), read_labels(path.with_suffix(".beats")).times
            scores.append([f_of(labels, beat_times(rerun(percepts, settings))) for settings in leads])
        curves[folder] = np.mean(scores, axis=0).tolist()
        print_row(folder, *curves[folder])
    plot(picture, "lead, ms", LEADS_MS, curves)


def main() -> None:
    rows = {"avisarme": load_settings("avisarme"), "classic": load_settings("classic")}
    rows |= {name: load_settings(changes={"listeners": [name]}) for name in BUILT_IN_LISTENERS}
    parser = corpus_parser(__doc__)
    parser.add_argument("rows", nargs="*", default=[*rows, "lead"], help="presets, listeners joined by commas, or lead")
    parser.add_argument("--plot", type=Path, default=Path("docs/images/lead.png"))
    args = parser.parse_args()
    print_heading("F / AMLt", *SETS, "downbeat F, bands", "false beats a minute", "cost")
    for name in args.rows:
        if name == "lead":
            against_lead(args.corpus / "dev", args.plot)
        else:
            row(name, rows.get(name) or load_settings(changes={"listeners": name.split(",")}), args.corpus / "dev")


if __name__ == "__main__":
    main()
