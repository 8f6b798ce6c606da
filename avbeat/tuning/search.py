"""A study from end to end: choose and hear the recordings, search, conclude, and save the settings."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from avbeat.evaluate.clips import Clip
from avbeat.evaluate.origin import differing_settings
from avbeat.evaluate.workers import Workers
from avbeat.files import TUNED_HEADING, read_toml
from avbeat.settings import Settings, save_settings
from avbeat.settings.loading import FORMAT_VERSION
from avbeat.tuning import material
from avbeat.tuning.cache import DECIDING_CODE, PerceptCache, code_hash, digest
from avbeat.tuning.outcome import Outcome, conclude
from avbeat.tuning.space import Dimension, search_space
from avbeat.tuning.study import Study
from avbeat.tuning.trials import STEADINESS_OBJECTIVES, Judge

ProgressBar = Callable[[str, float], AbstractContextManager[Callable[..., None]]]

logger = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Plan:
    objective: str
    trials: int
    minutes: float
    held_out_share: float
    start_s: float
    seed: int
    space: Mapping[str, Dimension]
    """The settings to search. Empty stands for every threshold that can change the result."""


def search(
    clips: Sequence[Clip],
    settings: Settings,
    plan: Plan,
    folder: Path,
    workers: Workers,
    errors: dict[str, str],
    progress_bar: ProgressBar,
    say: Callable[[str], None],
) -> Outcome:
    """`folder` keeps the percepts and the study. Recordings that cannot be used are added to `errors`."""
    if plan.objective in STEADINESS_OBJECTIVES:
        clips = material.in_four(clips, plan.objective, errors)
    chosen = material.choose(clips, settings, minutes=plan.minutes, start_s=plan.start_s, errors=errors)
    with progress_bar("listening", len(chosen)) as progress:
        done = count(1)
        cache = PerceptCache(folder)
        heard = material.hear(chosen, settings, cache, workers, errors=errors, advance=lambda: progress(next(done)))
    searched, held_out = material.split(heard, plan.held_out_share)
    say(f"Searching on {len(searched)} of {len(clips)} recordings, with {len(held_out)} held out.")
    judge = Judge(settings, plan.objective, plan.start_s, workers)
    used = judge.settings_used(searched)
    space = plan.space or search_space(settings, used)
    for key in (key for key in space if key not in used):
        logger.warning("%s may have no effect with these settings and recordings", key)
    labelled = [(excerpt.key, excerpt.labels.times.tolist(), excerpt.labels.positions.tolist()) for excerpt in searched]
    name = digest(
        labelled, settings.model_dump(), plan.objective, plan.start_s, plan.seed, code_hash(DECIDING_CODE), space
    )
    study = Study(judge, searched, space, folder / f"{name}.study.json", plan.seed)
    if study.trials:
        say(f"Going on from trial {len(study.trials) - 1}.")
    with progress_bar("searching", plan.trials) as progress:
        study.run(plan.trials, lambda _: progress(len(study.trials) - 1))
    return conclude(study, judge, space, searched, held_out, errors)


def save_tuned(
    path: Path, outcome: Outcome, settings: Settings, preset: str | None, configs: Sequence[Path], arguments: str
) -> None:
    """One file that stands for all the options: the preset's name, what differed from it, and what was tuned."""
    named = [read_toml(config, newest_version=FORMAT_VERSION).get("preset") for config in configs]
    preset = preset or next((str(name) for name in reversed(named) if name), "default")
    comment = "\n".join([f"{TUNED_HEADING} {arguments}", *outcome.summary()])
    save_settings(path, differing_settings(settings, preset) | outcome.recommended, preset=preset, comment=comment)
