"""Leads the user through calibration. Each step is saved as soon as it is measured."""

import logging
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from avbeat.calibrate import STEPS, steps
from avbeat.calibrate.bench import Bench, open_bench
from avbeat.calibrate.profiles import update_profile
from avbeat.cli.console import messages, one_line
from avbeat.errors import AvbeatError
from avbeat.live.jobs.pictures import Picture
from avbeat.live.rig import NONE, Devices, Rig
from avbeat.outputs.choice import OutputChoice, robot_kind
from avbeat.settings import Settings
from avbeat.settings.drummer import RobotSettings

_log = logging.getLogger(__name__)

_WALK_S = 3  # From the keyboard to the player's place.


class _NotApplicable(AvbeatError):
    """The step needs a device that this rig hasn't."""


class Guide:
    def __init__(self, profile: Path, recipe: "partial[Settings]", devices: Devices, *, waits: bool) -> None:
        self._profile, self._recipe, self._devices = profile, recipe, devices
        self._waits = waits and sys.stdin.isatty()
        self._picture: Picture | None = None
        self._is_saved = False

    def run(self, names: Sequence[str], *, insist: bool) -> None:
        """With `insist`, a step that doesn't apply is a failure."""
        self._look_at_devices(wants_camera="depth" in names or "picture" in names)
        measures = (self._noise, self._speakers, self._drums, self._depth, self._picture_delay)
        failed = []
        for name, measure in zip(STEPS, measures, strict=True):
            try:
                if name in names:
                    measure()
            except AvbeatError as error:
                if isinstance(error, _NotApplicable) and not insist:
                    messages.print(f"{name}: skipped, as {error}", style="dim")
                else:
                    _log.warning("%s: %s", name, error)
                    failed.append(name)
        if self._is_saved:
            print(f"saved {one_line(self._profile)}")
        if failed:
            raise AvbeatError(f"not measured: {', '.join(failed)}; try again with --steps {','.join(failed)}")

    def _look_at_devices(self, *, wants_camera: bool) -> None:
        if self._devices.mic == NONE:
            raise AvbeatError("calibration needs a microphone")
        devices = replace(self._devices, outputs=(), camera=self._devices.camera if wants_camera else NONE)
        with Rig(devices, self._settings()) as rig:
            rig.wait()
        self._picture = rig.picture
        for name in filter(None, (rig.microphone and rig.microphone.name, rig.picture and rig.picture.name)):
            messages.print(f"using {one_line(name)}")

    def _settings(self) -> Settings:
        earlier = [self._profile] if self._profile.exists() else []
        return self._recipe(files=(*earlier, *self._recipe.keywords["files"]))

    def _noise(self) -> None:
        self._measure("The room's noise: keep quiet for 3 s, with fans and motors running.", steps.measure_noise)

    def _speakers(self) -> None:
        outputs = self._outputs("speakers", "there is no --output speakers")
        self._measure("The sound's round trip: keep quiet while the speakers play.", steps.measure_round_trip, outputs)

    def _drums(self) -> None:
        kind = robot_kind(self._devices.outputs)
        outputs = self._outputs(kind, "there is no --output serial:DEVICE or midi")
        measure = partial(steps.measure_drums, robot=self._settings().robot, drums=list(self._recipe().robot.drums))
        self._measure("Strike delays: stand clear of the robot, and keep quiet.", measure, outputs)
        if kind != "midi" and any(choice.kind == "midi" for choice in self._devices.outputs):
            text = "The MIDI instrument's delay: keep quiet while it plays."
            self._measure(text, steps.measure_synthesiser, self._outputs("midi", ""), robot=RobotSettings())

    def _depth(self) -> None:
        if not (self._picture and self._picture.has_depth):
            raise _NotApplicable("there is no camera with depth")
        self._measure("Your place: go where you will play, and move as you would.", steps.measure_depth, looks=True)

    def _picture_delay(self) -> None:
        if not self._picture:
            raise _NotApplicable("there is no camera")
        self._measure(
            f"The picture's delay: from your place, clap once a second for {steps.CLAPS_S:.0f} s. Start wide, "
            "and keep your hands together for a moment after it.",
            partial(steps.measure_picture_delay, travel_ms=self._settings().rig.mic_delay_ms),
            looks=True,
        )

    def _outputs(self, kind: str | None, why_not: str) -> tuple[OutputChoice, ...]:
        outputs = tuple(choice for choice in self._devices.outputs if choice.kind == kind)
        if not outputs or self._devices.file:
            raise _NotApplicable("a file cannot hear the outputs" if outputs else why_not)
        return outputs

    def _measure(
        self,
        instruction: str,
        measure: Callable[[Bench], steps.Found],
        outputs: tuple[OutputChoice, ...] = (),
        *,
        looks: bool = False,
        robot: RobotSettings | None = None,
    ) -> None:
        messages.print(f"\n{instruction}", style="bold")
        if self._waits:
            if (
                messages.input(f"Enter begins{f' in {_WALK_S} s' * looks}, s skips: ", markup=False).strip().lower()
                == "s"
            ):
                return
            time.sleep(_WALK_S * looks)
        settings = self._settings()
        settings.robot = robot or settings.robot
        devices = replace(self._devices, outputs=outputs, camera=self._devices.camera if looks else NONE)
        with open_bench(devices, settings) as bench:
            messages.print("measuring…")
            found = measure(bench)
        for key, value in found.items():
            if isinstance(value, list):
                print(f"{key}: {len(value)} bands")
            elif key.endswith(("delay_ms", "_mm")):
                print(f"{key} = {value}")
        if bench.rig.microphone and not devices.file:
            found["rig.calibrated_mic"] = bench.rig.microphone.name
        if bench.rig.speakers:
            found["rig.calibrated_speaker"] = bench.rig.speakers.name
        update_profile(self._profile, found)
        self._is_saved = True
