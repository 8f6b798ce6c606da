"""Settings of the clean-up stage and the closed loop that tests it."""

from avbeat.settings.section import Section


class CleanupSettings(Section):
    pass


class SelfHearingSettings(Section):
    pass


class LoopSettings(Section):
    pass
