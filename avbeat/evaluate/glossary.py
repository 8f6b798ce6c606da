"""What each metric is called and means, in the order in which tables show them."""

from collections.abc import Iterable, Mapping

from avbeat.evaluate.pooling import Figure

_TEMPO_MEANINGS = {
    "recall": "R: looks with the tempo within 10 BPM (or of half or double)",
    "precision": "P: the same, of the looks that had a tempo",
    "F": "harmonic mean of R and P",
    "CL": "longest run of right looks",
    "accuracy": "R within 4 %",
}

GROUPS: dict[str, dict[str, str]] = {
    "The drummer, on takes in 4/4": {
        "clean": "takes with the snare in within 10 s, on the right beats, with no stumble",
        "stumbles_per_minute": "changes of over 15 % in the snare's spacing",
        "backbeat_F": "F of the snare on 2 and 4; half and double time allowed",
    },
    "Beats (Daniels)": {
        "F": "beats within 70 ms of a label",
        "Cemgil": "closeness to the labels, σ = 40 ms",
        "Goto": "clips with a quarter tracked without a slip",
        "P_score": "beats within a fifth of a beat",
        "CMLc": "longest run at the labelled tempo",
        "CMLt": "all runs at the labelled tempo",
        "AMLc": "longest run; half, double and off-beat allowed",
        "AMLt": "all runs; half, double and off-beat allowed",
        "Mean8": "mean of the eight above",
        "D": "information gain, bits of 5.36",
        "Dg": "information gain over all clips, bits",
        "downbeat_F": "F of the bars' first beats",
    },
    "Fused tempo (Berman)": {f"bpm_{name}": meaning for name, meaning in _TEMPO_MEANINGS.items()}
    | {"fusion_efficiency": "0 is picking a sense at random, 100 is ideal"},
    "Tempo by sound": {f"audio_bpm_{name}": meaning for name, meaning in _TEMPO_MEANINGS.items()},
    "Tempo by picture": {f"video_bpm_{name}": meaning for name, meaning in _TEMPO_MEANINGS.items()},
    "Score following": {
        "within_half_quarter": "anchors met within half a quarter note",
        "pieces_followed": "pieces with 80 % of anchors within a quarter note",
    },
    "No rhythm": {"false_beats_per_minute": "beats where the labels have none"},
}
MEANINGS = {name: meaning for group in GROUPS.values() for name, meaning in group.items()}
LOWER_IS_BETTER = frozenset({"false_beats_per_minute", "stumbles_per_minute", "stumbles"})

_HEADLINES = (
    *("clean", "stumbles_per_minute", "F", "CMLt", "AMLt", "Mean8", "bpm_recall", "bpm_CL"),
    *GROUPS["Score following"],
    *GROUPS["No rhythm"],
)
_WITH_TWO_DECIMALS = ("D", "Dg", "stumbles_per_minute")


def shown_groups(overall: Iterable[Mapping[str, Figure]]) -> dict[str, list[str]]:
    """The metrics worth showing, by group. Those of single senses are, only if the picture gave a tempo."""
    present = {name for figures in overall for name in figures}
    if "video_bpm_precision" not in present:
        present = {name for name in present if not name.startswith(("audio_", "video_"))}
    groups = {title: [name for name in names if name in present] for title, names in GROUPS.items()}
    return {title: names for title, names in groups.items() if names}


def headlines(figures: Mapping[str, Figure]) -> list[str]:
    """The few metrics to show for each clip."""
    return [name for name in _HEADLINES if name in figures]


def number(name: str, value: Figure | float | None, *, signed: bool = False) -> str:
    value = value.value if isinstance(value, Figure) else value
    return "" if value is None else f"{value:{'+' * signed}z.{2 if name in _WITH_TWO_DECIMALS else 1}f}"


def interval(name: str, figure: Figure | None, *, signed: bool = False) -> str:
    if figure is None or figure.low is None:
        return ""
    return f"{number(name, figure.low, signed=signed)} to {number(name, figure.high, signed=signed)}"


def verdict(name: str, difference: Figure | None) -> str:
    """What a difference amounts to: "better", "worse", "same" or "noise"."""
    if difference is None:
        return ""
    if difference.within_noise:
        return "same" if difference.value == 0 and not difference.high else "noise"
    return "better" if (difference.value > 0) != (name in LOWER_IS_BETTER) else "worse"
