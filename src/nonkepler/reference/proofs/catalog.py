"""The catalog of proved periodic orbits, and the means to prove its entries again."""

import json
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from importlib import resources

from nonkepler.core import checks
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.reference.proofs.claims import OrbitProof, prove_orbit

DIGITS = 30


@dataclass(frozen=True)
class CatalogEntry:
    """A proved orbit of the catalog. The proof is about the numbers; the names only describe them.

    Attributes
    ----------
    id : str
        A name that never changes, such as "earth-moon-halo-l2-1".
    system, family, point : str
        The orbit's system, family and libration point. `point` is empty for a family that has none.
    about : str
        Where the first guess came from.
    proof : OrbitProof
        The proved state and period.
    """

    id: str
    system: str
    family: str
    point: str
    about: str
    proof: OrbitProof


def read_catalog() -> bytes:
    return (resources.files("nonkepler.data") / "proofs" / "orbits.json").read_bytes()


@cache
def _load_entries() -> tuple[CatalogEntry, ...]:
    rows = json.loads(read_catalog())["orbits"]
    proofs = [OrbitProof(**row["proof"] | {"state": tuple(row["proof"]["state"])}) for row in rows]
    return tuple(CatalogEntry(**row | {"proof": proof}) for row, proof in zip(rows, proofs, strict=True))


def list_proved_orbits(*, system: str | None = None, family: str | None = None) -> list[CatalogEntry]:
    """List the catalog of periodic orbits that are proved to 30 decimal places. It does not need python-flint.

    Parameters
    ----------
    system, family : str, optional
        List only the orbits of this system, such as "earth-moon", or of this family, such as "halo".

    Returns
    -------
    list of CatalogEntry
        The orbits, each with its proof.

    Raises
    ------
    InputError
        If the catalog has no such system or family.

    Examples
    --------
    >>> from nonkepler.reference import list_proved_orbits
    >>> list_proved_orbits(system="sun-earth", family="halo")[0].proof.radius
    1e-30
    """
    entries = list(_load_entries())
    for name, value in (("system", system), ("family", family)):
        if value is not None:
            wanted = checks.choice(name, value, [getattr(entry, name) for entry in _load_entries()])
            entries = [entry for entry in entries if getattr(entry, name) == wanted]
    return entries


def check_proof(claim: OrbitProof) -> None:
    """Prove a stored claim again from its state rounded to double precision, trusting none of its other digits.

    Parameters
    ----------
    claim : OrbitProof
        The claim, such as the `proof` of an entry in the catalog.

    Raises
    ------
    ConvergenceError
        If no orbit is proved, or the one that is proved is not shown to lie within the claim's radius.

    Examples
    --------
    >>> from nonkepler.reference import check_proof, list_proved_orbits
    >>> check_proof(list_proved_orbits(family="halo")[0].proof)
    """
    if not isinstance(claim, OrbitProof):
        raise InputError(f"claim = {claim!r:.60} is not an OrbitProof; give one, such as a catalog entry's proof")
    radius = Fraction(checks.number("radius", claim.radius, above=0))
    digits = max(1, math.ceil(-math.log10(claim.radius) - 1e-9))
    fresh = prove_orbit(claim.orbit, digits, hold=claim.hold, value=claim.value, within=max(1e-6, 2 * claim.radius))
    names = "x", "y", "z", "vx", "vy", "vz", "period", "jacobi"
    old, new = ((*proof.state, proof.period, proof.jacobi) for proof in (claim, fresh))
    for name, stated, proved in zip(names, old, new, strict=True):
        if not (distance := abs(Fraction(stated) - Fraction(proved)) + Fraction(fresh.radius)) <= radius:
            raise ConvergenceError(
                f"{name} may be off by {float(distance):.2g}, more than the stated radius of {claim.radius:g}", fresh
            )
    if claim.symmetry not in (None, fresh.symmetry):
        raise ConvergenceError(f"the orbit was not shown to have the symmetry {claim.symmetry!r}", fresh)
