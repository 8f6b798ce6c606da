"""Rhythms of popular styles. A pattern is a bar of sixteenths: `x` always sounds, `.` never, a digit is tenths."""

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


@dataclass(frozen=True)
class Style:
    """A tempo range, how often the style swings or is distorted, and the patterns each player picks from."""

    share: float
    bpm: tuple[float, float]
    swung: float
    distorted: float
    kick: tuple[str, ...]
    snare: tuple[str, ...]
    cymbal: tuple[str, ...]
    bass: tuple[str, ...]
    chords: tuple[str, ...]


# fmt: off
STYLES = {
    "rock": Style(
        5, (80, 165), 0.08, 0.55, ("x.2...4.8.5...2.", "x.11..338.51.12.", QUARTERS), (BACKBEAT, "....x.11.1..x.11"),
        (EIGHTHS, EIGHTHS, QUARTERS), (EIGHTHS, EIGHTHS, RIFF, RIFF, DOTTED, QUARTERS, PUSHED, BUSY_RIFF),
        (EIGHTHS, EIGHTHS, RIFF, RIFF, BUSY_RIFF, LONG, PUSHED, TRESILLO, OFF_THE_BEAT, BROKEN, *STRUMS)),
    "metal": Style(
        1.5, (85, 190), 0.03, 1.0, ("x.4.1.4.x.6.1.3.", EIGHTHS, SIXTEENTHS, GALLOP), (BACKBEAT,),
        (QUARTERS, EIGHTHS), (EIGHTHS, GALLOP, RIFF), (EIGHTHS, GALLOP, SIXTEENTHS, RIFF, BUSY_RIFF, LONG)),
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
        (EIGHTHS, SIXTEENTHS, GALLOP), ("x47452327464422.", FUNK), (OFF_BEATS, OFF_BEATS, "..xx..x5..xx..x5")),
    "fast reggae": Style(
        0.6, (112, 165), 0.5, 0.0, ("........x.......", HALVES), ("........x.....1.",), (EIGHTHS, "x...x.x.x...x.x."),
        (RIFF, "x.7.6.3.6.4.3.1."), (BACKBEAT, "....x.x.....x.5.")),
    "country": Style(
        1.5, (84, 175), 0.35, 0.1, (HALVES, DOTTED), (BACKBEAT, "4.4.x.4.4.4.x.6."), (EIGHTHS, QUARTERS),
        (HALVES, HALVES, QUARTERS, DOTTED), (BACKBEAT, *STRUMS)),
    "two-step": Style(
        0.5, (85, 135), 0.0, 0.1, (QUARTERS,), (OFF_BEATS, "44x444x444x444x6"), (EIGHTHS,), (QUARTERS,),
        (OFF_BEATS, GALLOP, EIGHTHS)),
    "blues": Style(
        1.5, (70, 175), 0.7, 0.35, (HALVES, DOTTED, QUARTERS), (BACKBEAT,), (EIGHTHS, "x...x.x.x...x.x."),
        (QUARTERS, QUARTERS, EIGHTHS, RIFF), (EIGHTHS, EIGHTHS, RIFF, QUARTERS, "x.....x.........")),
}
WALTZ = Style(
    2.6, (80, 185), 0.25, 0.05, ("x.........2.",), ("....x...x...", "........x..."), ("x...x.5.x.4.",),
    ("x...........", "x...3...6..."), ("....x...x...", "x...x.5.x.5.", "x...x.x.x.x.", "x.x.x.x.x.x.", "x...x...x..."))
# fmt: on
