"""Settings of the ensemble and its members."""

from avbeat.settings.section import Section


class StpmSettings(Section):
    pass


class EnsembleSettings(Section):
    pass


class VoteSettings(Section):
    pass
