"""`avbeat calibrate`."""

from typing import Annotated

from typer import Option

from avbeat.calibrate import STEPS
from avbeat.cli import live_options, options
from avbeat.errors import UsageError, suggestion


def calibrate(
    name: Annotated[
        str, Option("--name", "--profile", metavar="NAME", help="The profile to make or update.")
    ] = "default",
    steps: Annotated[
        str | None, Option(metavar="NAMES", help=f"Any of {', '.join(STEPS)}, joined by commas; else all that apply.")
    ] = None,
    yes: Annotated[bool, Option("--yes", "-y", help="Don't wait for Enter before each step.")] = False,
    mic: live_options.Mic = None,
    camera: live_options.Camera = None,
    file: live_options.From = None,
    outputs: live_options.Outputs = None,
    volume: options.Volume = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Measure the room's noise, the delays of outputs and camera, and the player's place."""
    asked = None if steps is None else [step.strip() for step in steps.split(",")]
    for step in asked or ():
        if step not in STEPS:
            raise UsageError(f"unknown step {step!r}; {suggestion(step, STEPS)}")

    from avbeat.calibrate.profiles import profile_path
    from avbeat.cli.demo import or_demo
    from avbeat.cli.guide import Guide
    from avbeat.live.setup import choose_devices

    recipe = options.recipe_from(None, config, assignments, None, None, None, None, {"drummer.volume": volume})
    devices = choose_devices(mic, camera, file and or_demo(file), outputs or ["speakers"])
    Guide(profile_path(name), recipe, devices, waits=not yes).run(asked or STEPS, insist=asked is not None)
