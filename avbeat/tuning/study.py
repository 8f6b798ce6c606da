"""The search: Optuna's TPE proposes candidates in batches, and each batch races against the best so far.

A batch depends only on the trials before it, so a study comes out the same on any number of workers, and however
often it was stopped and resumed.
"""

import json
import logging
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from avbeat.errors import AvbeatError, import_extra
from avbeat.evaluate.labels.jams import read_json
from avbeat.files import check_version, write_text
from avbeat.tuning.material import Excerpt
from avbeat.tuning.space import Dimension, Values, values_in
from avbeat.tuning.trials import Judge

FORMAT_VERSION = 1
BATCH_TRIALS = 4

_RANDOM_TRIALS = 32
_MOST_CHANGES = 4
_FEWEST_FOR_IMPORTANCE = 8

logger = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Trial:
    """`points` has the objective on each recording that the trial got to; `value` is the mean over all of them.

    For a trial that was dropped early, `value` is the leader's less the gap between the two so far.
    """

    values: Values
    points: list[float]
    value: float


class Study:
    """Trial 0 is the settings as they were. The trials are saved to `journal` after each batch, and read from it."""

    def __init__(
        self, judge: Judge, excerpts: Sequence[Excerpt], space: Mapping[str, Dimension], journal: Path, seed: int = 0
    ) -> None:
        self._optuna = import_extra("optuna", "tune")
        self._optuna.logging.set_verbosity(logging.ERROR)
        self._judge, self._excerpts, self._space, self._seed = judge, excerpts, space, seed
        self._journal: Path | None = journal
        self._distributions = {key: self._distribution(dimension) for key, dimension in space.items()}
        self.trials = read_journal(journal) if journal.exists() else []

    @property
    def best(self) -> Trial:
        """The earliest of the best trials that saw every recording."""
        return max((t for t in self.trials if len(t.points) == len(self._excerpts)), key=lambda trial: trial.value)

    def run(self, trials: int, advance: Callable[[int], None] = lambda _: None) -> None:
        """Go on until there are at least `trials` after trial 0."""
        if not self.trials:
            before = values_in(self._judge.settings, self._space)
            points = self._judge.points(self._excerpts, [before])[0]
            self.trials.append(Trial(before, points.tolist(), float(points.mean())))
        while len(self.trials) <= trials:
            candidates, leader = self._propose(), np.array(self.best.points)
            for values, points in zip(candidates, self._judge.race(self._excerpts, candidates, leader), strict=True):
                value = points.mean() + (leader.mean() - leader[: len(points)].mean())
                self.trials.append(Trial(values, points.tolist(), float(value)))
            self._save()
            advance(len(candidates))

    def importances(self) -> dict[str, float]:
        """Shares that sum to 1: how narrowly the best trials hold each setting (PED-ANOVA, Watanabe et al. 2023)."""
        if len(self.trials) < _FEWEST_FOR_IMPORTANCE or len({trial.value for trial in self.trials}) == 1:
            return {}
        with warnings.catch_warnings(action="ignore"):
            evaluator = self._optuna.importance.PedAnovaImportanceEvaluator(evaluate_on_local=False)
            return self._optuna.importance.get_param_importances(self._told(), evaluator=evaluator)

    def _propose(self) -> list[Values]:
        with warnings.catch_warnings(action="ignore"):
            seed = int(np.random.SeedSequence([self._seed, len(self.trials)]).generate_state(1)[0])
            study = self._told(
                self._optuna.samplers.TPESampler(
                    seed=seed, n_startup_trials=_RANDOM_TRIALS, multivariate=True, constant_liar=True
                )
            )
            asked = [study.ask(self._distributions).params for _ in range(BATCH_TRIALS)]
        whole = [{key: dimension.rounded(params[key]) for key, dimension in self._space.items()} for params in asked]
        random = np.random.default_rng(seed)
        return [whole[0], *(self._leader_with_part_of(values, random) for values in whole[1:])]

    def _leader_with_part_of(self, values: Values, random: np.random.Generator) -> Values:
        """With a dozen settings and a hundred trials, most of the gain comes from changing a few at a time."""
        count = min(int(random.integers(1, _MOST_CHANGES + 1)), len(values))
        keys = random.choice(list(values), count, replace=False)
        return self.best.values | {str(key): values[key] for key in keys}

    def _told(self, sampler: Any = None) -> Any:
        """An Optuna study that knows the trials so far. Trial 0 may lie outside the space, and is moved to its edge."""
        study = self._optuna.create_study(direction="maximize", sampler=sampler)
        for trial in self.trials:
            params = {key: dimension.rounded(trial.values[key]) for key, dimension in self._space.items()}
            told = self._optuna.trial.create_trial(params=params, distributions=self._distributions, value=trial.value)
            study.add_trial(told)
        return study

    def _distribution(self, dimension: Dimension) -> Any:
        kinds = self._optuna.distributions
        if dimension.kind is bool:
            return kinds.CategoricalDistribution([False, True])
        kind = kinds.IntDistribution if dimension.kind is int else kinds.FloatDistribution
        return kind(dimension.low, dimension.high, log=dimension.is_log)

    def _save(self) -> None:
        try:
            if self._journal:
                trials = [asdict(trial) for trial in self.trials]
                write_text(self._journal, json.dumps({"version": FORMAT_VERSION, "trials": trials}))
        except AvbeatError as error:
            self._journal = None
            logger.warning("this study cannot be resumed: %s", error)


def read_journal(path: Path) -> list[Trial]:
    try:
        document = read_json(path)
        check_version(document["version"], FORMAT_VERSION, path)
        return [Trial(dict(row["values"]), list(row["points"]), float(row["value"])) for row in document["trials"]]
    except (KeyError, TypeError, ValueError) as error:
        raise AvbeatError(f"{path}: not a study; delete it to start again") from error
