"""The fusion method is one setting under two keys."""

import pytest

from avbeat import AvbeatError, load_settings


@pytest.mark.parametrize("preset", ["default", "avisarme"])
@pytest.mark.parametrize(("method", "adaptive"), [("belief", True), ("avisarme", False)])
def test_either_key_sets_the_method_and_keeps_the_listener(preset, method, adaptive):
    assigned = load_settings(preset)
    assigned.fusion.method = method
    for changes in ({"fusion.method": method}, {"fusion.adaptive": adaptive}):
        settings = load_settings(preset, changes=changes)
        assert (settings.fusion.method, settings.fusion.adaptive) == (method, adaptive)
        assert settings == assigned and settings.listeners == load_settings(preset).listeners


def test_an_unknown_method_is_refused_with_the_known_ones():
    with pytest.raises(AvbeatError, match="'belief' or 'avisarme'"):
        load_settings(changes={"fusion.method": "magic"})
