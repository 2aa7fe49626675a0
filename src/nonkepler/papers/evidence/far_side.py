"""Li 2009, section 2.4: whether the route through the halo lies between the direct and the low-energy one."""

from dataclasses import replace

from nonkepler.missions.kinds.lunar_flyby import search_of
from nonkepler.missions.kinds.lunar_landing import Mission
from nonkepler.missions.solution import Answer, Context
from nonkepler.papers.evidence import Evidence
from nonkepler.report.figures import FigureData, Panel, Series
from nonkepler.transfers.lunar_flyby.descent import site_direction

# The cheapest between the same circular orbits in the bicircular model (Topputo 2013, CMDA 117, 279).
_LOW_ENERGY_M_S, _LOW_ENERGY_DAYS = 3769.3, 82.6


def gather(mission: Mission, solution: Answer, context: Context) -> Evidence:
    search = replace(search_of(mission, mission.orbit.solve()), starts=4)
    moon = search.moon
    site = site_direction(mission.site.latitude_deg, mission.site.longitude_deg)
    guesses = search.captures(moon.distance(mission.lunar_orbit_altitude_km), site)
    direct = search.optima("direct transfer", guesses)[0]
    routes = {
        "direct": (direct.flight_time_days, direct.delta_v_m_s),
        "through the halo": (solution.summary["to_lunar_orbit_days"], solution.summary["to_lunar_orbit_m_s"]),
        "low-energy (Topputo 2013)": (_LOW_ENERGY_DAYS, _LOW_ENERGY_M_S),
    }
    (direct_days, direct_m_s), (days, m_s), _ = routes.values()
    values = {
        "days_over_direct": days - direct_days,
        "days_over_low_energy": days - _LOW_ENERGY_DAYS,
        "m_s_over_direct": m_s - direct_m_s,
        "m_s_over_low_energy": m_s - _LOW_ENERGY_M_S,
    }
    remark = (
        f"To a lunar orbit over the site, the direct transfer takes {direct_m_s:,.0f} m/s and {direct_days:.1f} days, "
        f"this route {m_s:,.0f} m/s and {days:.1f} days, and the best published low-energy one "
        f"{_LOW_ENERGY_M_S:,.0f} m/s and {_LOW_ENERGY_DAYS} days (Topputo 2013, planar). "
        "The descent from there costs the same on all three."
    )
    points = [Series([point], name, "marker") for name, point in routes.items()]
    figure = FigureData("Three routes to the lunar orbit.", [Panel(("flight time (days)", "delta-v (m/s)"), points)])
    table = dict(zip(("flight_time_days", "delta_v_m_s"), zip(*routes.values(), strict=True), strict=True))
    return Evidence(values, [figure], [remark], {"routes": {"route": list(routes), **table}})
