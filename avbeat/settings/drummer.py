"""Settings of the drummer and its kit."""

from avbeat.settings.section import Section


class DrummerSettings(Section):
    pass


class RobotSettings(Section):
    pass
