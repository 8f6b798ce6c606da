"""The real firmware on a simulated Uno, driven by a script of bytes or through a serial port."""

import atexit
import functools
import os
import re
import shutil
import subprocess
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from tests.stacks import need

SKETCH = Path(__file__).parents[2] / "scripts/firmware/avbeat_robot/avbeat_robot.ino"
PINS = {"kick": 2, "snare": 3, "hat": 4, "rim": 5, "low_tom": 6, "high_tom": 7, "crash": 8, "ride": 9}
POWER_PIN = 12

_ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
_SIMAVR_HEADERS = Path("/usr/include/simavr")
_CORE = _ARDUINO / "cores/arduino"
_CORE_SOURCES = "main.cpp Print.cpp abi.cpp wiring.c wiring_digital.c hooks.c"
_AVR_FLAGS = (
    "-std=gnu++11 -DARDUINO_ARCH_AVR -DF_CPU=16000000L -DDECIMAL_DIG=__DECIMAL_DIG__ -Os -ffunction-sections "
    f"-fdata-sections -I{_CORE}"
).split()
_UART = "HardwareSerial.cpp HardwareSerial0.cpp"
_BOARDS = {  # The variant, the compiler's flags and the core's serial port.
    "uno": ("standard", "-mmcu=atmega328p", _UART),
    "nano": ("eightanaloginputs", "-mmcu=atmega328p", _UART),
    "leonardo": (
        "leonardo",
        "-mmcu=atmega32u4 -DUSB_VID=0x2341 -DUSB_PID=0x8036 -fno-threadsafe-statics",
        "CDC.cpp USBCore.cpp PluggableUSB.cpp",
    ),
}


class Edge(NamedTuple):
    time: float
    pin: int
    on: bool


class Robot:
    """What the pins did. `port` is the serial device, when there is one."""

    def __init__(self, port=None):
        self.port = port
        self._edges = []

    def read(self, lines):
        for line in lines:
            if edge := re.fullmatch(r"([\d.]+) (\d+) ([01])\s*", line):
                self._edges.append(Edge(float(edge[1]), int(edge[2]), edge[3] == "1"))

    def edges(self):
        return list(self._edges)

    def pulses(self, pin):
        """(start, length) in seconds of each pulse that has ended."""
        times = [edge.time for edge in self.edges() if edge.pin == pin]
        return [(start, end - start) for start, end in zip(times[::2], times[1::2], strict=False)]

    def pins_on(self):
        return {pin for pin, on in {edge.pin: edge.on for edge in self.edges()}.items() if on}


def run_script(messages, extra_source="", active_low=False, board="uno"):
    """Send each (seconds, bytes) in simulated time, and run on for 0.4 s. `extra_source` is added to the sketch."""
    script = "".join(f"{seconds:.6f} {byte}\n" for seconds, data in messages for byte in data)
    robot = Robot()
    command = [_harness(), firmware(extra_source, active_low, board), "script", "low" if active_low else "high"]
    robot.read(_run(command, script).splitlines())
    return robot


@contextmanager
def simulated_robot():
    """A robot on a pseudo-terminal, in real time. Its edges are on the clock of `time.monotonic`."""
    command = [_harness(), firmware("", False, "uno"), "live", "high"]
    import tty

    robot_end, host_end = os.openpty()
    tty.setraw(host_end)
    robot = Robot(os.ttyname(host_end))
    with subprocess.Popen(command, stdin=robot_end, stdout=subprocess.PIPE, text=True) as process:
        os.close(robot_end)
        assert "ready\n" in iter(process.stdout.readline, ""), "the simulator did not start"
        reader = threading.Thread(target=robot.read, args=(process.stdout,))
        reader.start()
        try:
            yield robot
        finally:
            process.terminate()
            reader.join()
            os.close(host_end)


def require_tools():
    present = {
        "gcc": shutil.which("cc"),
        "g++": shutil.which("g++"),
        "gcc-avr": shutil.which("avr-gcc"),
        "arduino-core-avr": _CORE.is_dir(),
        "libsimavr-dev": _SIMAVR_HEADERS.is_dir(),
    }
    missing = [package for package, found in present.items() if not found]
    need(not missing, f"the firmware tests need the Debian packages {', '.join(missing)}")


def _run(command, text=None, folder=None):
    result = subprocess.run(command, input=text, cwd=folder, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return result.stdout


@functools.cache
def _build_folder():
    require_tools()
    folder = Path(tempfile.mkdtemp(prefix="avbeat-firmware-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@functools.cache
def _harness():
    program = _build_folder() / "harness"
    _run(["cc", "-O2", f"-I{_SIMAVR_HEADERS}", Path(__file__).with_name("harness.c"), "-lsimavr", "-o", program])
    return program


def _flags(board):
    variant, flags, _ = _BOARDS[board]
    return [*_AVR_FLAGS, f"-I{_ARDUINO}/variants/{variant}", *flags.split()]


@functools.cache
def _core_objects(board):
    folder = _build_folder() / board
    folder.mkdir()
    sources = f"{_CORE_SOURCES} {_BOARDS[board][2]}".split()
    _run(["avr-gcc", *_flags(board), "-c", *(_CORE / name for name in sources)], folder=folder)
    return sorted(folder.glob("*.o"))


@functools.cache
def firmware(extra_source="", active_low=False, board="uno"):
    """The Arduino IDE, too, puts Arduino.h before the sketch."""
    program = _build_folder() / f"firmware{hash((extra_source, active_low, board))}.elf"
    sketch = SKETCH.read_text().replace("_ACTIVE_LOW = false", f"_ACTIVE_LOW = {str(active_low).lower()}")
    options = ["-Wall", "-Werror", "-Wl,--gc-sections", "-o", program]
    source = f"#include <Arduino.h>\n{sketch}\n{extra_source}"
    _run(["avr-gcc", *_flags(board), *options, *_core_objects(board), "-x", "c++", "-"], source)
    return program
