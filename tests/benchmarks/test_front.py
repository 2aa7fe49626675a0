"""The Earth-Moon front, from its file to its verified result. The error is the re-flight's miss in km."""

import pytest

import nonkepler as nk


@pytest.mark.race("The Earth-Moon front to 250 days", budget_s=600)
def test_the_front(timed, pytestconfig):
    path = pytestconfig.rootpath / "examples" / "earth-moon-front.toml"
    timed(lambda: nk.run(path), error=lambda result: result.reflight.position_miss_km, rounds=1)
