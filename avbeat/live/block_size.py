"""How much sound goes to or from the sound card at a time: little for a short delay, more if it drops out."""

from collections import deque

_DROPOUTS, _WITHIN_S = 3, 30.0
_ONE_STALL_S = 0.5


class BlockSize:
    """Doubles when the sound has dropped out three times in half a minute, up to `longest_s`. It never shrinks."""

    def __init__(self, block_s: float, longest_s: float) -> None:
        self.block_s = block_s
        self._longest_s = longest_s
        self._dropouts: deque[float] = deque(maxlen=_DROPOUTS)

    def grows_after_dropout(self, time: float) -> bool:
        dropouts = self._dropouts
        if not dropouts or time - dropouts[-1] > _ONE_STALL_S:
            dropouts.append(time)
        if len(dropouts) < _DROPOUTS or time - dropouts[0] > _WITHIN_S or 2 * self.block_s > self._longest_s:
            return False
        self.block_s *= 2
        dropouts.clear()
        return True
