"""pandapower needs pandas 2, so this test runs apart from the others."""

import re

import village


def test_the_limits_bind_and_hold_in_an_ac_power_flow(capsys):
    assert village.main() == 0
    shares = re.search(r"loading up to (\S+) .* drop up to (\S+)\.", capsys.readouterr().out)
    for share in map(float, shares.groups()):
        assert abs(share - 1) < village.LINEARISATION_ERROR
