"""Settings of the learned listener."""

from avbeat.settings.section import Section


class LearnedSettings(Section):
    pass
