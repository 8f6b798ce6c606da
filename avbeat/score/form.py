"""A score's form: the order in which its printed bars are played, through repeats, endings and jumps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from avbeat.score.model import check_size

JUMP_WORDS = re.compile(
    r"(?:\bd\.\s?[cs]\b\.?|\bd[cs](?=\s+al\b)|\bda\s+capo|\bdal\s+segno)(?:\s+al\s+(?:coda|fine))?"
    r"|\b(?:to|al)\s+(?:coda\b|𝄌)|\b(?:fine|coda|segno)\b|[𝄋𝄌]",
    re.IGNORECASE,
)
"""What `Signs.read_words` understands."""


@dataclass
class Signs:
    """The signs on one printed bar.

    `passes` is how often the section that this bar closes is played. `ending` holds the numbers of an ending that
    starts here. A segno or coda has a name, which may be empty, and a jump has the name of its target.
    """

    opens_repeat: bool = False
    passes: int = 0
    ending: frozenset[int] = frozenset()
    segno: str | None = None
    coda: str | None = None
    dal_segno: str | None = None
    to_coda: str | None = None
    da_capo: bool = False
    fine: bool = False
    repeats_after_jump: bool = False

    def read_words(self, text: str) -> None:
        """Take directions such as "D.S. al Coda". Other words, as in "fine tuning", are ignored."""
        words = " ".join(re.sub(r"[^\w𝄋𝄌]", " ", text.lower()).split())
        if re.search(r"^d ?s\b|\bdal segno", words):
            self.dal_segno = self.dal_segno or ""
        elif re.search(r"^(m )?d ?c\b|\bda capo", words):
            self.da_capo = True
        elif re.fullmatch(r"(to|al) (coda|𝄌)( \w+| 𝄌)?", words):
            self.to_coda = self.to_coda or ""
        elif words in ("coda", "𝄌", "𝄌 coda"):
            self.coda = self.coda or ""
        elif words in ("segno", "𝄋"):
            self.segno = self.segno or ""
        self.fine |= words == "fine"
        self.repeats_after_jump |= bool(re.search(r"\b(con|with) r[ei]p", words))


def playing_order(bars: Sequence[Signs]) -> list[int]:
    """The indices of the bars as played. After a D.S. or D.C., repeats are played once, with their last ending.

    >>> playing_order([Signs(), Signs(ending={1}, passes=2), Signs(ending={2}, fine=True), Signs(da_capo=True)])
    [0, 1, 0, 2, 3, 0, 2]
    """
    codas = _codas(bars)
    order: list[int] = []
    jumps_taken: set[int] = set()
    index = section_start = 0
    this_pass, jumped_from, once_until = 1, -1, -1
    ending_closes_at = None
    while index < len(bars):
        bar, is_last_time = bars[index], index <= once_until
        if bar.opens_repeat and index != section_start:
            section_start, this_pass = index, 1
        if bar.ending:
            ending_closes_at = _close_of_ending(bars, index)
            if ending_closes_at is None:
                section_start, this_pass = index + 1, 1
            elif is_last_time or this_pass not in bar.ending:
                index = ending_closes_at + 1
                if index < len(bars) and not bars[index].ending:
                    section_start, this_pass = index, 1
                continue
        order.append(index)
        check_size(bars=len(order))
        if bar.passes and not is_last_time and (index == ending_closes_at or this_pass < bar.passes):
            index, this_pass = section_start, this_pass + 1
            continue
        following = index + 1
        if index < jumped_from and index in codas and codas[index] > jumped_from:
            following = codas[index]
        elif index < jumped_from and bar.fine:
            break
        elif (bar.da_capo or bar.dal_segno is not None) and index not in jumps_taken:
            target = _target_of(bars, index)
            if target is not None:
                jumps_taken.add(index)
                following, jumped_from = target, index
                once_until = -1 if any(each.repeats_after_jump for each in bars[target : index + 1]) else index
        if bar.passes or following != index + 1:
            section_start, this_pass = following, 1
        index = following
    return order


def _close_of_ending(bars: Sequence[Signs], start: int) -> int | None:
    """The bar whose repeat sign closes the ending that begins at `start`, or None if that is the last ending."""
    for index in range(start, len(bars)):
        if index > start and (bars[index].opens_repeat or bars[index].ending - bars[start].ending):
            return None
        if bars[index].passes:
            has_another = index + 1 < len(bars) and max(bars[index + 1].ending, default=0) > min(bars[start].ending)
            return index if 1 in bars[start].ending or has_another else None
    return None


def _target_of(bars: Sequence[Signs], jump: int) -> int | None:
    if bars[jump].dal_segno is None:
        return 0
    signs = [index for index in range(jump + 1) if bars[index].segno is not None]
    named = [index for index in signs if bars[index].segno == bars[jump].dal_segno]
    return (named or signs)[-1] if signs else None


def _codas(bars: Sequence[Signs]) -> dict[int, int]:
    """The coda's first bar, by the bar that leaves for it.

    Where nothing says "to coda", the first of two coda signs does. A coda with no sign follows the last jump.
    """
    signs = [index for index, bar in enumerate(bars) if bar.coda is not None]
    exits = [index for index, bar in enumerate(bars) if bar.to_coda is not None] or signs[:-1][:1]
    after_jumps = [index + 1 for index, bar in enumerate(bars) if bar.da_capo or bar.dal_segno is not None]
    codas = {}
    for leaving in exits:
        later = [index for index in signs if index > leaving and bars[index].to_coda is None]
        named = [index for index in later if bars[index].coda == bars[leaving].to_coda]
        if targets := named or later or after_jumps[-1:]:
            codas[leaving] = targets[0]
    return codas
