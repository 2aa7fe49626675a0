"""What a result says of a flight in the ephemeris."""

from typing import Any

from nonkepler.dynamics.ephemeris import EphemerisModel
from nonkepler.libration.quasi import QuasiOrbit


def gap_summary(orbit: QuasiOrbit) -> dict[str, Any]:
    return {
        "patch_points": len(orbit.times),
        "position_gap_m": orbit.position_gap_km * 1e3,
        "velocity_gap_mm_s": orbit.velocity_gap_km_s * 1e6,
    }


def barycenter_remarks(model: EphemerisModel) -> list[str]:
    names = [member.name.title() for member in model.members if member.barycenter_used]
    return [f"The barycenter of its system stands for each of {', '.join(names)}."] if names else []
