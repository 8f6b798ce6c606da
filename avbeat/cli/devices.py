"""`avbeat devices`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from avbeat.cli import live_options, options
from avbeat.cli.console import one_line
from avbeat.errors import UsageError


def devices(
    test: Annotated[
        str | None, Option(metavar="OUTPUT", help="Strike each drum of this output in turn, and name it.")
    ] = None,
    profile: live_options.Profile = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """List microphones, cameras and outputs, and say what is missing."""
    if test is not None:
        _test(test, profile, config or [], assignments or [])
    elif profile or config or assignments:
        raise UsageError("--profile, --config and --set go with --test OUTPUT")
    else:
        _list()


def _list() -> None:
    from avbeat.calibrate.profiles import profile_folder, profile_names
    from avbeat.live.survey import survey

    profiles = [f"{name}{' (used by play)' * (index == 0)}" for index, name in enumerate(profile_names())]
    found = survey() | {f"Profiles in {profile_folder()} (--profile NAME)": profiles or ["none; run avbeat calibrate"]}
    for heading, lines in found.items():
        print(one_line(heading), *(f"  {one_line(line)}" for line in lines), sep="\n")


def _test(text: str, profile: str | None, config: list[Path], assignments: list[str]) -> None:
    from avbeat.calibrate.profiles import find_profile
    from avbeat.live.drum_test import output_to_test, strike_each_drum
    from avbeat.live.rig import Devices
    from avbeat.live.setup import settings_for
    from avbeat.settings.loading import load_settings, parse_assignment

    output = output_to_test(text)
    recipe = partial(load_settings, files=tuple(config), changes=dict(map(parse_assignment, assignments)))
    for line in strike_each_drum(output, settings_for(Devices(outputs=(output,)), recipe, find_profile(profile))):
        print(one_line(line), flush=True)
