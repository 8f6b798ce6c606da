"""The strike scheduler: sends each message at its time, with a thread for each output so that none waits."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from avbeat.devices.clock import machine_time
from avbeat.errors import AvbeatError
from avbeat.live.channel import Channel, hurry
from avbeat.live.messages import Notice, Ready, Sent
from avbeat.outputs.choice import OutputChoice, build_outputs
from avbeat.outputs.output import Cues, Output
from avbeat.settings import Settings

_CHECK_EVERY_S = 0.1
_RETRY_EVERY_S = 0.5
_CLOSING_S = 1.0
_LAST_STRETCH_S = 0.002  # On Windows a wait for a queue may end this late, while a sleep ends on time.


class Sender(threading.Thread):
    """Serves one open output until it is given None, and opens it again whenever it fails."""

    def __init__(self, output: Output, tell: Callable[[object], None]) -> None:
        super().__init__(daemon=True)
        self.inbox: queue.SimpleQueue[Cues | None] = queue.SimpleQueue()
        self._output, self._tell = output, tell
        output.report = lambda late_s, shortfall_s: tell(Sent(late_s, shortfall_s))

    def run(self) -> None:
        output = self._output
        while True:
            try:
                self._serve()
                return
            except (OSError, AvbeatError):
                self._tell(Notice(f"lost the {output.name}; playing on without it until it is back"))
            finally:
                output.close()
            if not self._reopen():
                return
            self._tell(Notice(f"{output.name} is back"))

    def _serve(self) -> None:
        output, check_at = self._output, machine_time()
        while True:
            # Cues come first: those that are waiting may move what is due.
            with suppress(queue.Empty):
                wake_at = min(output.next_due() - _LAST_STRETCH_S, check_at)
                cues = self.inbox.get(timeout=max(wake_at - machine_time(), 0))
                if cues is None:
                    return
                output.take(cues)
                continue
            if (wait_s := output.next_due() - machine_time()) <= 0:
                output.act()
            elif wait_s <= _LAST_STRETCH_S:
                time.sleep(wait_s)
            elif check_at <= machine_time():
                output.check()
                check_at = machine_time() + _CHECK_EVERY_S

    def _reopen(self) -> bool:
        while True:
            time.sleep(_RETRY_EVERY_S)
            while not self.inbox.empty():
                if self.inbox.get() is None:
                    return False
            try:
                self._output.open()
                return True
            except (OSError, AvbeatError):
                self._output.close()


@dataclass(frozen=True)
class Scheduler:
    """The job. It is ready with the names of the outputs."""

    settings: Settings
    choices: tuple[OutputChoice, ...]

    def __call__(self, channel: Channel) -> None:
        senders, names = [], []
        try:
            for output in build_outputs(self.choices, self.settings):
                output.open()
                names.append(output.name)
                senders.append(Sender(output, channel.send))
                senders[-1].start()
            hurry(real_time=self.settings.rig.real_time_priority)
            channel.send(Ready(names))
            while all(sender.is_alive() for sender in senders):
                if cues := channel.receive(_CHECK_EVERY_S):
                    for sender in senders:
                        sender.inbox.put(cues)
        finally:
            for sender in senders:
                sender.inbox.put(None)
            for sender in senders:
                sender.join(_CLOSING_S)
