"""What the drummer chose in a take, and where it was unsure, in a few words."""

from collections import defaultdict
from itertools import groupby

from avbeat.take import Take

_SURE_CONFIDENCE, _SHORTEST_DOUBT_BEATS, _MOST_STRETCHES = 0.5, 4, 4


def account_of(take: Take) -> list[str]:
    """As in ["folk and rock in 4/4", "unsure at 0:12-0:20"]."""
    styles: dict[str, dict[str, None]] = defaultdict(dict)
    for section in take.sections:
        styles[section.meter][section.style] = None
    parts = [f"{' and '.join(names)} in {meter}" for meter, names in styles.items()]
    runs = (
        list(run) for is_sure, run in groupby(take.beats, lambda b: b.confidence >= _SURE_CONFIDENCE) if not is_sure
    )
    stretches = [
        f"{_clock(run[0].time)}-{_clock(run[-1].time + 1)}" for run in runs if len(run) >= _SHORTEST_DOUBT_BEATS
    ]
    if len(stretches) > _MOST_STRETCHES:
        stretches[_MOST_STRETCHES:] = [f"{len(stretches) - _MOST_STRETCHES} more"]
    return [*parts, f"unsure at {' and '.join(stretches)}"] if stretches else parts


def _clock(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(int(seconds), 60))
