import hashlib
import pickle
from functools import wraps

import pytest

from nonkepler.verify import audit, libration, reflight, tori


def _remembered(function, key):
    known = {}

    @wraps(function)
    def wrapper(*arguments):
        name = hashlib.sha256(pickle.dumps(key(*arguments))).digest()
        if name not in known:
            known[name] = function(*arguments)
        return known[name]

    return wrapper


def _forces(forces):
    return sorted(forces.model.items()), forces.j2, forces.area_to_mass_m2_kg


def _pushes(spline=None):
    """The knots and coefficients of a thrust's spline."""
    return spline and [cell.cell_contents for cell in spline.__closure__]


@pytest.fixture
def flights_remembered(monkeypatch):
    """A test that audits one trajectory many times flies it once. The keys hold all that each flight depends on."""
    flights = (
        (audit, "refly", lambda forces, trajectory: (_forces(forces), trajectory)),
        (reflight, "fly", lambda forces, *rest: (_forces(forces), rest[:5], _pushes(*rest[5:6]))),
        (libration, "nearest_orbit", lambda mu, seed, *rest: (mu, seed.times, seed.states, rest)),
        (tori, "fly_all", lambda *arguments: arguments),
    )
    for module, name, key in flights:
        monkeypatch.setattr(module, name, _remembered(getattr(module, name), key))


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("nonkepler.report.raster.png", lambda figure: b"")
