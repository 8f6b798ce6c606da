"""Draws the player's onsets over the drum part for three rendered songs, with hindsight and the true beats."""

import numpy as np
from matplotlib.figure import Figure

from avbeat import load_settings
from avbeat.drummer.hindsight import arrange
from avbeat.events import ONSET_DELAY_S, TICK_S, Drum
from avbeat.take import Take
from scripts.environment import ROOT
from scripts.grooves.takes import render

SONGS = (("folk", 1000), ("rock", 1001), ("reggae", 1000))
BARS, FIRST_BAR, LAST_BAR = 12, 6, 9
ROWS = {
    "kick": (Drum.KICK,),
    "toms": (Drum.LOW_TOM, Drum.MID_TOM, Drum.HIGH_TOM),
    "snare, rim": (Drum.SNARE, Drum.RIM),
    "hi-hat, ride": (Drum.HAT, Drum.OPEN_HAT, Drum.PEDAL_HAT, Drum.RIDE),
    "crash": (Drum.CRASH,),
}


def main() -> None:
    figure = Figure(figsize=(9, 6.6), layout="constrained")
    for axes, (style, seed) in zip(figure.subplots(len(SONGS), sharex=True), SONGS, strict=True):
        song = render(style, BARS, seed, held_out=True)
        levels, times = song.levels(), [beat.time for beat in song.beats]
        take, bars = Take.of(arrange([song.beats], levels, load_settings())), 1 + np.arange(len(times)) / 4
        at = np.interp(TICK_S * np.arange(1, len(levels.onset) + 1) - ONSET_DELAY_S, times, bars)
        onset = np.array(levels.onset) / np.quantile(levels.onset, 0.995)
        axes.fill_between(at, len(ROWS), len(ROWS) + 2.5 * onset, color="tab:blue", linewidth=0)
        for row, drums in enumerate(ROWS.values()):
            strikes = [strike for strike in take.strikes if strike.drum in drums]
            sizes = [strike.velocity**2 / 160 for strike in strikes]
            axes.scatter(np.interp([strike.time for strike in strikes], times, bars), [row] * len(sizes), sizes, "k")
        axes.set_title(f"Played as {style} at {song.beats[0].bpm:.0f} BPM; the drummer chose {take.sections[0].style}")
        axes.set_yticks([*range(len(ROWS)), len(ROWS) + 1], [*ROWS, "player"])
        axes.set_xticks(bars, minor=True)
        axes.set(xticks=bars[::4], xlim=(FIRST_BAR - 0.05, LAST_BAR + 0.95), ylim=(-0.7, len(ROWS) + 3))
        axes.grid(which="both", axis="x", alpha=0.3)
    figure.supxlabel("Bar", fontsize="medium")
    figure.savefig(ROOT / "docs/images/grooves.png", dpi=90)


if __name__ == "__main__":
    main()
