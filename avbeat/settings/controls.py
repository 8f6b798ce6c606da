"""Settings of the footswitch and other remote controls."""

from avbeat.settings.section import Section


class ControlSettings(Section):
    pass
