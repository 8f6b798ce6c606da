"""The one shape that every listener has."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.features import Features
from avbeat.events import Hint, Reading


class Listener:
    """Hears the beat in the shared features. The built-in ones are made as `SomeListener(settings)`."""

    name: ClassVar[str] = "listener"

    def listen(self, features: Features) -> Reading | None:
        """Called on every tick. Return a new reading, or None to let the last one stand.

        A reading with confidence 0 says that there is no beat.
        """
        raise NotImplementedError

    def steer(self, hint: Hint) -> None:
        """Take what the player told us into account, if the method has a way to."""

    def insight(self) -> dict[str, NDArray[np.floating]]:
        """Copies of inner state, by name, for reports and the stage page. Asking changes nothing."""
        return {}
