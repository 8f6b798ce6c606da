"""Settings of the devices on stage."""

from avbeat.settings.section import Section


class RigSettings(Section):
    pass
