"""To come in, to play on or to come out: whichever has the least expected loss. A silent bar costs 1.

The other losses are the settings under `loss`. Berman's Markov rule says how long a doubt must last.
"""

from avbeat.settings import Settings
from avbeat.tracking.choice import Chances
from avbeat.tracking.state_space import BarPointer, is_same_tempo
from avbeat.tracking.switching import MarkovSwitch

SILENT_BAR = 1.0
STARTING_TO_NOBODY, RESUMING_TO_NOBODY, PLAYING_ON_TO_NOBODY = 12.0, 1.0, 0.6
"""Of a bar that is played while nobody else plays."""
_IMPATIENCE_POWER = 12
_NEW_READING_IS_WRONG = 0.3
"""The belief is too sure of a reading that the listener has only just taken up."""


def is_worth_playing(playing: float, to_nobody: float) -> bool:
    """`playing` is the chance that the player does."""
    return (1 - playing) * to_nobody < playing * SILENT_BAR


class Commitment:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.switch = MarkovSwitch(settings.fusion)

    def should_enter(self, chances: Chances, waited_s: float, novelty: float) -> bool:
        """A bar's wait buys a better reading, so at first it costs little. By the deadline it is as bad as a wrong bar.

        `waited_s` is how long the player will have waited by the next chance to come in.
        """
        clock = self._settings.clock
        impatience = (waited_s / max(clock.latest_commit_s, 1e-3)) ** _IMPATIENCE_POWER
        wrong = 1 - chances.backbeat * (1 - _NEW_READING_IS_WRONG * novelty**2)
        return wrong <= max(1 - clock.commit_confidence, impatience)

    def should_resume(self, chances: Chances) -> bool:
        return (1 - chances.backbeat) * self._settings.loss.wrong_bar < SILENT_BAR

    def should_leave(self, time: float, chances: Chances, played: BarPointer, novelty: float) -> bool:
        """Coming out pays if another reading is far likelier, or if the beats are hardly the player's at all.

        In a settled song a listener miscounts for bars on end, so its readings are independent only that far apart.
        """
        loss, bpm, rival_bpm = self._settings.loss, played.bpm, chances.rival_bpm or played.bpm
        against = chances.rival / (chances.rival + chances.backbeat + 1e-20)
        if is_same_tempo(rival_bpm, 2 * bpm) or is_same_tempo(2 * rival_bpm, bpm):
            playing_on = against * loss.other_feel
        else:
            playing_on = max(against, 1 - chances.beats) * loss.wrong_bar
        if chances.rival_bpm is None or playing_on <= SILENT_BAR + loss.change:
            self.switch.clear()
            return False
        lasting_s = self._settings.belief.miscount_s * (1 - novelty) ** 2 * (chances.rival_meter == played.meter)
        return self.switch.challenge(time, {"belief": rival_bpm}, lasting_s) is not None
