"""Daniels's experiment on accuracy against the size of the ensemble, and the ensemble against its best member.

112 trackers are ranked by their own F on the training recordings; the best 1, 2, 4, … of them then vote on dev/.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from avbeat.audio.features import Features
from avbeat.events import RATE_HZ, Sound
from avbeat.listeners.ensemble.listener import vote_of
from avbeat.listeners.ensemble.onsets import ONSETS
from avbeat.listeners.ensemble.trackers import TrackerBank
from avbeat.listeners.listener import Listener
from avbeat.listeners.vote.ballot import Hypotheses
from avbeat.listeners.vote.election import Election
from avbeat.senses import Senses
from avbeat.settings import Settings, load_settings
from avbeat.settings.ensemble import EnsembleSettings, TrackerGroup
from avbeat.tuning.cache import rerun

from .sound import Recording, amlt_of, beat_times, corpus_parser, f_of, print_heading, print_row, recordings

SIZES = (1, 2, 4, 8, 16, 32, 64, 112)
POOL = EnsembleSettings(
    members=[
        TrackerGroup(
            onsets=list(ONSETS),
            periodicities=["acf", "unbiased_acf", "dft", "comb"],
            bands_hz=[(30, 4000), (30, 300), (1000, 10_000)],
        ),
        TrackerGroup(periodicities=["acf", "comb"], tempi_bpm=[(55, 110), (120, 240)]),
    ]
)


class Heard(Listener):
    """What every tracker said about one recording, so that any of them can vote without hearing it again."""

    def __init__(self, clip: Recording, trackers: EnsembleSettings, settings: Settings) -> None:
        self.beats, self._bank = clip.beats, TrackerBank(trackers)
        self.members, self._timer = self._bank.members, Election([1.0], settings)
        self._said: dict[float, np.ndarray] = {}
        self._percepts = list(Senses(settings, listeners=[self]).push(Sound(0.0, clip.samples, RATE_HZ)))
        del self._bank, self._timer

    def listen(self, features: Features) -> None:
        self._bank.onsets.push(features.spectrum)
        if self._timer.is_due():
            self._said[features.time] = np.array(self._bank.hypotheses(features.time))

    def voted(self, chosen: Sequence[int], settings: Settings) -> np.ndarray:
        """The beats that the chosen members play."""
        election = Election([self.members[index].prior for index in chosen], settings)
        said = {time: Hypotheses(*np.ascontiguousarray(table[:, chosen])) for time, table in self._said.items()}
        percepts = (
            replace(p, heard=vote_of(election, p.time, said[p.time])) if p.time in said else p for p in self._percepts
        )
        return beat_times(rerun(percepts, settings))


def scores(heard: Sequence[Heard], chosen: Sequence[int], settings: Settings, *, amlt: bool = True) -> list[float]:
    pairs = [(one.beats, one.voted(chosen, settings)) for one in heard]
    return [float(np.mean([measure(*pair) for pair in pairs])) for measure in (f_of, amlt_of)[: 1 + amlt]]


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--rendered", type=Path, help="more to rank on: a folder that ensemble_material filled")
    args, settings = parser.parse_args(), load_settings(changes={"listeners": ["ensemble"]})
    folders = {args.corpus / "train/bands": 16, args.corpus / "train/spcup": 4} | (
        {args.rendered: 6} if args.rendered else {}
    )
    train = [Heard(clip, POOL, settings) for pair in folders.items() for clip in recordings(*pair) if len(clip.beats)]
    ranking = sorted(range(SIZES[-1]), key=lambda index: -scores(train, [index], settings, amlt=False)[0])
    dev = [recordings(args.corpus / "dev" / name) for name in ("bands", "drumless")]
    print_heading("members", "bands F", "AMLt", "drumless F", "AMLt")
    sets = [[Heard(clip, POOL, settings) for clip in clips] for clips in dev]
    for size in SIZES:
        print_row(size, *(value for heard in sets for value in scores(heard, ranking[:size], settings)))
    sets = [[Heard(clip, settings.ensemble, settings) for clip in clips] for clips in dev]
    shipped = range(len(sets[0][0].members))
    print_row(f"the {len(shipped)} shipped", *(value for heard in sets for value in scores(heard, shipped, settings)))
    alone = [np.max([scores(heard, [index], settings) for index in shipped], axis=0) for heard in sets]
    print_row("the best of those alone, on each figure", *np.concatenate(alone))


if __name__ == "__main__":
    main()
