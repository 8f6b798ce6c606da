"""Which devices and settings a live session gets, from what the player asked for."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from avbeat.errors import UsageError
from avbeat.live.jobs.pictures import AUTO, KINECT
from avbeat.live.rig import NONE, Devices
from avbeat.outputs.choice import parse_outputs, robot_kind
from avbeat.settings import Settings, changed, load_settings

_log = logging.getLogger(__name__)


def choose_devices(
    mic: str | None,
    camera: str | None,
    file: Path | None,
    outputs: Sequence[str],
    only: str | None = None,
    midi_in: str | None = None,
) -> Devices:
    """The named devices, and the usual ones for the rest. With `only` one sense, the other's device stays shut."""
    if camera and camera.lower() in (NONE, AUTO, KINECT):
        camera = camera.lower()
    if file and (mic or camera not in (None, NONE)):
        raise UsageError("--from takes the place of --mic and --camera; leave them out")
    if midi_in and (file or mic not in (None, NONE)):
        raise UsageError(f"--midi-in and {'--from' if file else '--mic'} each name the player; leave one out")
    if midi_in and only == "video":
        raise UsageError("--only video would ignore the notes of --midi-in; leave one out")
    return Devices(
        mic=mic or (NONE if midi_in or only == "video" else None),
        camera=camera or (NONE if only == "audio" else AUTO),
        file=file,
        outputs=parse_outputs(outputs),
    )


def settings_for(
    devices: Devices, recipe: "partial[Settings]", profile: Path | None, sliders: Path | None = None
) -> Settings:
    """The profile lies between the preset and the user's own settings, less what doesn't apply to these devices.

    The saved `sliders` of the stage page lie between the profile and the user's own.
    """
    if sliders:
        recipe = partial(recipe, files=(sliders, *recipe.keywords["files"]))
    plain = recipe()
    settings = recipe(files=(profile, *recipe.keywords["files"])) if profile else plain
    has_robot = robot_kind(devices.outputs) is not None
    if not has_robot:
        settings.robot = plain.robot
    elif plain.robot.drums and profile and load_settings(files=[profile]).robot.drums:
        _log.warning("the kit's settings that you gave replace those of the calibration, which has a kit already")
    if plain.rig.speaker_delay_ms:  # The user's own figure is not the profile's.
        settings.rig.calibrated_speaker = plain.rig.calibrated_speaker
    if devices.file:
        settings.cleanup, settings.vision = plain.cleanup, plain.vision
    elif devices.mic == NONE:
        settings.cleanup = plain.cleanup
    if settings.self_hearing.mode != "auto":
        return settings
    has_speakers = any(choice.kind == "speakers" for choice in devices.outputs)
    mode = ("both" if has_speakers else "robot") if has_robot else ("speakers" if has_speakers else "off")
    return changed(settings, {"self_hearing.mode": "off" if devices.file or devices.mic == NONE else mode})
