import itertools
import random
import subprocess
import time
from pathlib import Path

import pytest

from avbeat.events import GENERAL_MIDI_NOTES, Drum
from avbeat.settings import load_settings
from tests.firmware import robot as helper
from tests.firmware.robot import PINS, POWER_PIN, SKETCH, firmware, run_script, simulated_robot

KICK, SNARE = PINS["kick"], PINS["snare"]
LONGEST_PULSE_S = 0.018
SLACK_S = 0.0003
SENSING = b"\xfe"
EXAMPLE_PROFILE = Path(__file__).parents[2] / "calibration/example-robot.toml"


def note(drum, velocity=127):
    return bytes([0x99, GENERAL_MIDI_NOTES[Drum(drum)], velocity])


@pytest.mark.parametrize("active_low", [False, True])
def test_nothing_moves_until_the_host_speaks(active_low):
    assert run_script([], active_low=active_low).edges() == []


@pytest.mark.parametrize(("board", "active_low"), [("uno", False), ("uno", True), ("nano", False)])
def test_each_note_pulses_its_own_pin_within_a_millisecond(board, active_low):
    times = {drum: 0.05 * (index + 1) for index, drum in enumerate(PINS)}
    robot = run_script([(at, note(drum)) for drum, at in times.items()], active_low=active_low, board=board)
    for drum, at in times.items():
        [(start, _)] = robot.pulses(PINS[drum])
        assert 0 < start - at < 0.001
    assert len(robot.pulses(POWER_PIN)) == 1 and robot.pins_on() == set()


def test_it_builds_for_a_leonardo():
    assert b"Serial_" in firmware(board="leonardo").read_bytes()  # The core's class for its USB port


def test_for_an_uno_r4_it_uses_nothing_but_arduinos_common_calls_and_the_wdt_library(tmp_path):
    """Debian has no core for that board, so these declarations stand in for it."""
    helper.require_tools()
    (tmp_path / "WDT.h").write_text("extern struct WDTimer { int begin(uint32_t); void refresh(); } WDT;")
    (tmp_path / "Arduino.h").write_text("""
        #include <stdint.h>
        enum { OUTPUT = 1 };
        void pinMode(uint8_t, int), digitalWrite(uint8_t, int);
        unsigned long micros();
        extern struct Port { void begin(unsigned long); int available(), read(); } Serial;
    """)
    flags = ["-fsyntax-only", "-Wall", "-Werror", "-DARDUINO_ARCH_RENESAS", f"-I{tmp_path}", "-include", "Arduino.h"]
    built = subprocess.run(["g++", "-std=gnu++11", *flags, "-x", "c++", SKETCH], capture_output=True, text=True)
    assert built.returncode == 0, built.stderr


def test_velocity_sets_the_length_of_the_pulse():
    robot = run_script([(0.1, note("kick", 1)), (0.2, note("kick", 64)), (0.3, note("kick", 127))])
    assert [length for _, length in robot.pulses(KICK)] == pytest.approx([0.006, 0.012, LONGEST_PULSE_S], abs=1e-4)


def test_note_off_does_not_cut_a_stroke_short():
    robot = run_script([(0.1, note("kick") + note("kick", 0) + bytes([0x89, 36, 0]))])
    assert [length for _, length in robot.pulses(KICK)] == pytest.approx([LONGEST_PULSE_S], abs=SLACK_S)


def test_running_status_and_clock_bytes_inside_a_message():
    robot = run_script([(0.1, bytes([0x99, 36, 0xF8, 100, 0xFE, 38, 100]))])
    assert len(robot.pulses(KICK)) == len(robot.pulses(SNARE)) == 1


def test_other_messages_strike_nothing():
    others = [[0x90, 36, 100], [0xB9, 36, 100], [0xC9, 36, 36, 100], [0x99, 0xF0, 36, 100, 0xF7], [0x99, 60, 100]]
    robot = run_script([(0.1, bytes(message)) for message in others])
    assert {edge.pin for edge in robot.edges()} == {POWER_PIN}


def test_a_flood_of_notes_stays_within_the_duty_limit():
    pulses = run_script([(0.01 + 0.002 * index, note("snare")) for index in range(300)]).pulses(SNARE)
    assert len(pulses) >= 8
    for (start, length), (next_start, _) in itertools.pairwise(pulses):
        assert length < LONGEST_PULSE_S + SLACK_S
        assert length / (next_start - start) < 0.253


def test_garbage_on_the_line_keeps_every_limit():
    likely = [0x99] * 8 + [36, 38, 42, 127] * 6
    generator = random.Random(1)
    data = bytes(generator.choice([*likely, generator.randrange(256)]) for _ in range(6000))
    robot = run_script([(0.01, data)])
    assert robot.pulses(KICK)
    assert max(length for pin in PINS.values() for _, length in robot.pulses(pin)) < LONGEST_PULSE_S + SLACK_S
    assert robot.pins_on() == set()


def test_power_stays_on_with_active_sensing_and_drops_when_the_host_goes_quiet():
    robot = run_script([(0.1 * count, SENSING) for count in range(1, 11)])
    [(start, length)] = robot.pulses(POWER_PIN)
    assert (start, start + length) == pytest.approx((0.1, 1.3), abs=0.002)


@pytest.mark.parametrize("message", [[0xB9, 123, 0], [0xB9, 120, 0], [0xFF]])
def test_panic_messages_switch_everything_off_at_once(message):
    robot = run_script([(0.1, note("kick") + note("snare")), (0.104, bytes(message))])
    assert len(robot.edges()) == 6
    assert robot.edges()[-1].time < 0.105
    assert robot.pins_on() == set()


def test_half_a_note_from_a_killed_host_is_forgotten():
    robot = run_script([(0.1, note("kick")[:2]), (0.6, bytes([100])), (0.7, note("snare"))])
    assert robot.pulses(KICK) == []
    assert len(robot.pulses(SNARE)) == 1


@pytest.mark.parametrize("active_low", [False, True])
def test_the_watchdog_releases_the_coil_if_the_firmware_hangs_and_the_reset_moves_nothing(active_low):
    hang_when_the_kick_fires = """
        void initVariant() { PCICR = 1 << PCIE2; PCMSK2 = 1 << PCINT18; }
        ISR(PCINT2_vect) { while ((DDRD & 1 << PD2) && bool(PORTD & 1 << PD2) != COILS_ACTIVE_LOW) {} }
    """
    robot = run_script([(0.1, note("kick"))], hang_when_the_kick_fires, active_low)
    [(_, length)] = robot.pulses(KICK)
    assert LONGEST_PULSE_S + SLACK_S < length < 0.04
    assert len(robot.edges()) == 4 and robot.pins_on() == set()


def test_pulses_keep_their_length_when_the_microsecond_counter_wraps():
    start_just_before_the_wrap = """
        extern volatile unsigned long timer0_overflow_count;
        void initVariant() { timer0_overflow_count = (1UL << 22) - 105; }
    """
    robot = run_script([(0.1, note("kick")), (0.2, note("kick"))], start_just_before_the_wrap)
    assert [length for _, length in robot.pulses(KICK)] == pytest.approx([LONGEST_PULSE_S] * 2, abs=SLACK_S)


def test_the_firmware_plays_all_that_the_example_profile_allows():
    profile = load_settings(files=[EXAMPLE_PROFILE]).robot
    notes = [
        (0.01 + count * limits.restrike_ms / 1000, bytes([0x99, profile.note(drum), 127]))
        for drum, limits in profile.drums.items()
        for count in range(6)
    ]
    robot = run_script(sorted(notes))
    assert [len(robot.pulses(PINS[drum])) for drum in profile.drums] == [6, 6, 6]


def test_notes_arrive_through_a_serial_port():
    with simulated_robot() as robot:
        sent = time.monotonic()
        with Path(robot.port).open("wb", buffering=0) as port:
            port.write(note("snare"))
        while not robot.pulses(POWER_PIN) and time.monotonic() < sent + 10:
            time.sleep(0.02)
    [(start, length)] = robot.pulses(SNARE)
    assert sent < start < time.monotonic()
    assert length == pytest.approx(LONGEST_PULSE_S, abs=SLACK_S)
    assert robot.pins_on() == set()


@pytest.mark.parametrize(("ci", "outcome"), [("true", pytest.fail.Exception), ("", pytest.skip.Exception)])
def test_a_missing_tool_fails_in_ci_and_skips_elsewhere(monkeypatch, ci, outcome):
    monkeypatch.setenv("CI", ci)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(outcome, match="gcc-avr"):
        helper.require_tools()
