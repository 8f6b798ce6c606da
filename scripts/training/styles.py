"""Rhythms of popular styles.

A pattern is a bar of sixteenths, or two with `|` between them. `x` always sounds, `.` never, and a digit gives the
chance in tenths that the player's figure has a note there.
"""

from dataclasses import dataclass

QUARTERS = "x...x...x...x..."
EIGHTHS = "x.x.x.x.x.x.x.x."
SIXTEENTHS = "xxxxxxxxxxxxxxxx"
OFF_BEATS = "..x...x...x...x."
BACKBEAT = "....x.......x..."
HALVES = "x.......x......."
LONG = "x.....2.3.....2."
RIFF = "x.5.6.6.6.6.6.5."
BUSY_RIFF = "x263626372636263"
FUNK = "x.24314352435243"
DOTTED = "x.....x.x.....5."
TRESILLO = "x..x..x.5.242.5."
GALLOP = "x.xxx.xxx.xxx.xx"
FOLK_STRUM = "x...x.x...x.x.8."
SLOW_STRUM = "x.5.x.58x.6.x.76"
SYNCOPATED_STRUM = "x.7.x.7x.x7.x.76"
PUSHED = "x.2.5.x...5.6.5."
OFF_THE_BEAT = "3.7.3.7.4.7.3.6."
BROKEN = "4.6225.47.25.24."
STRUMS = (FOLK_STRUM, SLOW_STRUM, SYNCOPATED_STRUM, EIGHTHS, QUARTERS, "x...x.8.x.3.x.8.")
TWO_BAR_RIFFS = (
    "x...x...x.5...x.|..x...x.7.5.5.3.", "x.....x.....x...|....7...x.5.5.3.", "x.x.5.x...x.7.x.|..x.7.x.6.6.6.5.",
    "x.7.5.2.2.1.1.1.|1.1.2.4.6.7.8.8.", "x..x..x..x..x.7.|x..7..7.5.5.5.4.", "x...3...3.5.6.x.|2.3.5.5.6.6.6.6.",
    "x.x.x.x.x.x.x.x.|x.x.x.x.6363x575", "x.52x.52..x.5.52|x.52x.52.2525252", "x.......3.....5.|x.....3.5.5.6.6.",
)  # fmt: skip
TRIPLETS = "x.x.x.x.x.x.x.x.x.x.x.x."
DOTTED_QUARTERS = "x.....x.....x.....x....."
LILT = "x.2.7.x.2.7.x.2.7.x.4.7."
COMPOUND_STRUMS = (
    TRIPLETS,
    TRIPLETS,
    "x.x7x7x.x7x7x.x7x7x.x7x7",
    "x...x5x.x.x5x...x5x.x.x5",
    "x.6.8.x.7.8.x.6.8.x.7.8.",
)


@dataclass(frozen=True)
class Style:
    """A tempo range, how often the style swings or is distorted, and the patterns each player picks from.

    `twelve_bar` is the chance of a blues form and its boogie figures, and `picked` that of broken chords.
    """

    share: float
    bpm: tuple[float, float]
    swung: float
    distorted: float
    kick: tuple[str, ...]
    snare: tuple[str, ...]
    cymbal: tuple[str, ...]
    bass: tuple[str, ...]
    chords: tuple[str, ...]
    twelve_bar: float = 0.03
    picked: float = 0.15
    picking: tuple[str, ...] = (EIGHTHS, EIGHTHS, "x.7.x.8.8.8.x.6.", "x.8.8.8.6.8.8.7.")
    melody: tuple[str, ...] = (RIFF, BUSY_RIFF, PUSHED, "5.5.5.6.4.6.5.5.")
    beats_per_bar: int = 4
    compound: bool = False

    @property
    def beat_steps(self) -> int:
        """The sixteenths in a beat."""
        return 6 if self.compound else 4


# fmt: off
STYLES = {
    "rock": Style(
        6, (78, 182), 0.08, 0.55, ("x.2...4.8.5...2.", "x.11..338.51.12.", QUARTERS), (BACKBEAT, "....x.11.1..x.11"),
        (EIGHTHS, EIGHTHS, QUARTERS), (EIGHTHS, EIGHTHS, RIFF, RIFF, DOTTED, QUARTERS, PUSHED, BUSY_RIFF,
                                       EIGHTHS, DOTTED, RIFF, BUSY_RIFF, *TWO_BAR_RIFFS),
        (EIGHTHS, EIGHTHS, RIFF, RIFF, BUSY_RIFF, LONG, PUSHED, TRESILLO, OFF_THE_BEAT, BROKEN, *STRUMS,
         *TWO_BAR_RIFFS), twelve_bar=0.08),
    "metal": Style(
        1.5, (85, 190), 0.03, 1.0, ("x.4.1.4.x.6.1.3.", EIGHTHS, SIXTEENTHS, GALLOP), (BACKBEAT,),
        (QUARTERS, EIGHTHS), (EIGHTHS, GALLOP, RIFF), (EIGHTHS, GALLOP, SIXTEENTHS, RIFF, BUSY_RIFF, LONG,
                                                      *TWO_BAR_RIFFS[:5])),
    "pop": Style(
        2.5, (72, 135), 0.05, 0.1, ("x..3..5.6.4...2.", QUARTERS, "x..x..x.5.3..2.."), (BACKBEAT, "...3x.3....3x.3."),
        (EIGHTHS, SIXTEENTHS, OFF_BEATS, BUSY_RIFF), (DOTTED, EIGHTHS, TRESILLO, LONG, FUNK),
        (LONG, TRESILLO, PUSHED, SIXTEENTHS, *STRUMS)),
    "disco": Style(
        1.3, (102, 140), 0.0, 0.05, (QUARTERS,), (BACKBEAT,), (OFF_BEATS, SIXTEENTHS, EIGHTHS, GALLOP),
        (EIGHTHS, GALLOP, FUNK, OFF_BEATS, QUARTERS, BUSY_RIFF), (SIXTEENTHS, FUNK, LONG, OFF_BEATS, TRESILLO)),
    "hip-hop and funk": Style(
        1.8, (78, 118), 0.0, 0.1, ("x.23..234363.232",), (BACKBEAT, "....x..3.3..x..2"),
        (EIGHTHS, EIGHTHS, SIXTEENTHS, "x2x3x2x3x2x3x2x3"), (FUNK, LONG, TRESILLO), (FUNK, LONG, BROKEN, BACKBEAT)),
    "reggae": Style(
        1.1, (66, 108), 0.0, 0.0, (BACKBEAT, QUARTERS, "x.....2.x.2....."), (BACKBEAT, "....x..2...2x.2."),
        (EIGHTHS, SIXTEENTHS, GALLOP), ("x47452327464422.", "x.77x.5.5.452.2.|5.77x.5.4.2.....", FUNK),
        (OFF_BEATS, OFF_BEATS, "..xx..x5..xx..x5")),
    "fast reggae": Style(
        0.6, (112, 165), 0.5, 0.0, ("........x.......", HALVES), ("........x.....1.",), (EIGHTHS, "x...x.x.x...x.x."),
        (RIFF, "x.7.6.3.6.4.3.1."), (BACKBEAT, "....x.x.....x.5.")),
    "country": Style(
        1.5, (84, 175), 0.35, 0.1, (HALVES, DOTTED), (BACKBEAT, "4.4.x.4.4.4.x.6."), (EIGHTHS, QUARTERS),
        (HALVES, HALVES, QUARTERS, DOTTED), (BACKBEAT, *STRUMS), twelve_bar=0.2, picked=0.25),
    "two-step": Style(
        0.5, (85, 135), 0.0, 0.1, (QUARTERS,), (OFF_BEATS, "44x444x444x444x6"), (EIGHTHS,), (QUARTERS,),
        (OFF_BEATS, GALLOP, EIGHTHS)),
    "blues": Style(
        1.8, (76, 185), 0.7, 0.35, (HALVES, DOTTED, QUARTERS), (BACKBEAT,), (EIGHTHS, "x...x.x.x...x.x."),
        (QUARTERS, QUARTERS, EIGHTHS, RIFF), (EIGHTHS, EIGHTHS, RIFF, QUARTERS, "x.....x........."), twelve_bar=0.65),
    "punk": Style(
        1.0, (145, 210), 0.0, 0.8, ("x.......x.5.....",), (BACKBEAT,), (QUARTERS, EIGHTHS), (EIGHTHS, EIGHTHS, RIFF),
        (EIGHTHS, EIGHTHS, FOLK_STRUM, RIFF, *TWO_BAR_RIFFS[:4])),
    "ballad": Style(
        1.5, (48, 84), 0.0, 0.04, (DOTTED,), (BACKBEAT,), (EIGHTHS, SIXTEENTHS),
        (DOTTED, LONG, HALVES, "x..3..5.x..3..53"),
        (QUARTERS, EIGHTHS, SLOW_STRUM, SLOW_STRUM, SYNCOPATED_STRUM, "x...x..7x7x.x.77"), picked=0.45,
        picking=(EIGHTHS, EIGHTHS, SIXTEENTHS, "x7x7x.x5x7x7x.x5")),
    "bossa nova": Style(
        0.5, (110, 165), 0.0, 0.0, ("x.....x.x.....x.",), ("x.....x.....x...|....x.....x.....",), (EIGHTHS,),
        ("x.....7.x.....7.",),
        ("x...x...2.x...x.|..x...x.2.x.3...", "x...x.....x.....", "x.....x.....x...|....x.....x....."),
        picked=0.05),
    "waltz": Style(
        2.2, (80, 185), 0.25, 0.05, ("x.........2.",), ("....x...x...", "........x..."), ("x...x.5.x.4.",),
        ("x...........", "x...3...6..."), ("....x...x...", "x...x.5.x.5.", "x...x.x.x.x.", "x...x...x..."),
        twelve_bar=0.0, picked=0.25, beats_per_bar=3),
    "slow blues": Style(
        0.9, (46, 80), 0.0, 0.15, ("x.........5.x.........5.",), ("......x...........x.....",), (TRIPLETS,),
        (DOTTED_QUARTERS, LILT, "x.........x.x.....5.5.5."), COMPOUND_STRUMS, twelve_bar=0.15, picked=0.3,
        picking=(TRIPLETS,), melody=(LILT, "6.6.6.6.6.6.6.6.6.6.6.6."), compound=True),
    "six-eight ballad": Style(
        0.9, (44, 80), 0.0, 0.08, ("x.........4.",), ("......x.....",), (TRIPLETS,), ("x.....3...4.", LILT),
        COMPOUND_STRUMS, twelve_bar=0.0, picked=0.55, picking=(TRIPLETS, TRIPLETS, "x.x3x.x.x2x."), melody=(LILT,),
        beats_per_bar=2, compound=True),
    "jig": Style(
        0.4, (88, 130), 0.0, 0.02, (DOTTED_QUARTERS,), ("......x.....",), (LILT, TRIPLETS), (DOTTED_QUARTERS,),
        (TRIPLETS, "x.6.x.x.8.x."), twelve_bar=0.0, picked=0.4, picking=(TRIPLETS,), melody=("x.7.9.x.7.9.",),
        beats_per_bar=2, compound=True),
}
# fmt: on
