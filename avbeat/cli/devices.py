"""`avbeat devices`."""

from avbeat.cli.console import one_line


def devices() -> None:
    """List microphones, cameras and outputs, and say what is missing."""
    from avbeat.calibrate.profiles import profile_folder, profile_names
    from avbeat.live.survey import survey

    profiles = [f"{name}{' (used by play)' * (index == 0)}" for index, name in enumerate(profile_names())]
    found = survey() | {f"Profiles in {profile_folder()} (--profile NAME)": profiles or ["none; run avbeat calibrate"]}
    for heading, lines in found.items():
        print(one_line(heading), *(f"  {one_line(line)}" for line in lines), sep="\n")
