"""Settings of the vision branch and of keeping the beat by sight."""

from avbeat.settings.section import Section


class VisionSettings(Section):
    pass


class MotionSettings(Section):
    pass
