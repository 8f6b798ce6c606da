"""Settings of Grunberg's listeners."""

from avbeat.settings.section import Section


class PlcaSettings(Section):
    pass


class SubbandSettings(Section):
    pass
