"""The two-body problem as a model, so that it has the same flights, events and geometry as the others."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.constants import GM_KM3_S2, RADIUS_KM
from nonkepler.core.errors import InputError
from nonkepler.core.records import ModelRecord, has_dates
from nonkepler.dynamics.ephemeris_window import point_mass_stepper
from nonkepler.dynamics.geometry import ModelBody, Units
from nonkepler.dynamics.model import Model

if TYPE_CHECKING:
    from nonkepler._kernels.flight import Kernel


@dataclass(frozen=True)
class TwoBody(Model):
    """Motion about one point mass, in km and km/s on inertial axes.

    Parameters
    ----------
    center : str
        The body's name.
    mu_km3_s2 : float, optional
        Its GM, by default the known one. Any name will do for `center` if this is given.
    frame : str
        "J2000" or "ECLIPJ2000", in which times are SPICE epochs. Any other text names axes that have no dates.

    Examples
    --------
    >>> arc = nk.TwoBody("earth").propagate([7000, 0, 0, 0, 8, 0], (0, 1e4), events=nk.Apsis("earth"))
    >>> round(arc.final_time)
    3554
    """

    center: str = "SUN"
    _: KW_ONLY
    mu_km3_s2: float | None = None
    frame: str = "orbit plane"

    def __post_init__(self) -> None:
        if self.mu_km3_s2 is None:
            mu = GM_KM3_S2[checks.choice("center", self.center, GM_KM3_S2)]
        elif isinstance(self.center, str) and self.center.strip():
            mu = checks.number("mu_km3_s2", self.mu_km3_s2, above=0)
        else:
            raise InputError(f"center = {self.center!r} is not valid; give a body's name")
        if not isinstance(self.frame, str):
            raise InputError(f'frame = {self.frame!r} is not valid; give a name, such as "J2000"')
        frame = self.frame.upper() if has_dates({"frame": self.frame.upper()}) else self.frame
        vars(self).update(center=self.center.strip().upper(), mu_km3_s2=mu, frame=frame)

    @property
    def bodies(self) -> tuple[str, ...]:
        """The point masses besides the center, of which there are none."""
        return ()

    @property
    def units(self) -> Units:
        return Units(1.0, 1.0)

    @property
    def all_bodies(self) -> tuple[ModelBody, ...]:
        return (ModelBody(self.center, self.mu_km3_s2 or 0.0, RADIUS_KM.get(self.center.lower())),)

    @property
    def record(self) -> ModelRecord:
        return {"type": "two-body", "mu": self.mu_km3_s2, "center": self.center, "frame": self.frame}

    def _body_motion(self, index: int, times: Floats, order: int) -> Floats:
        return np.zeros((*times.shape, order + 1, 3))

    def _pole(self, index: int, t: float) -> Floats:
        if not has_dates(self.record):
            return super()._pole(index, t)
        from nonkepler.core.bodies import body
        from nonkepler.core.poles import north_pole
        from nonkepler.dynamics.frames import j2000_to_ecliptic

        pole = north_pole(body(self.center), t)
        return pole if self.frame == "J2000" else j2000_to_ecliptic(pole)

    def _radius_advice(self) -> str:
        return f"give a Distance, or one of {', '.join(RADIUS_KM)} as the center"

    def _kernel(self, first: float, last: float) -> "Kernel":
        return point_mass_stepper(self.all_bodies[0].gm)

    def _body_index(self, body: str) -> int:
        checks.choice("body", body, [self.center])
        return 0
