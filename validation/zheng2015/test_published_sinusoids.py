"""The sinusoid against values published with other software, and the paper's own example."""

import numpy as np
import pytest
from scipy.integrate import fixed_quad, simpson
from scipy.optimize import brentq
from spiceypy import conics

from nonkepler.core.constants import AU_KM, DAY_S, GM_KM3_S2
from nonkepler.shapes import ExponentialSinusoid
from nonkepler.shapes.two_point import sinusoids_between
from validation.marks import equation

# From unitTestExposinsShaping.cpp of Tudat (Delft University of Technology): 20 even steps along its example.
TUDAT_RADII_KM = [
    *(1.4960e8, 3.2520e6, 1.0223e5, 4.7032e3, 3.2008e2, 3.2526e1, 4.9742, 1.1524, 4.0647e-1, 2.1908e-1),
    *(1.8083e-1, 2.2870e-1, 4.4288e-1, 1.3101, 5.8982, 4.0201e1, 4.1206e2, 6.3010e3, 1.4238e5, 4.7035e6),
]
TUDAT_THRUSTS_KM_S2 = [
    *(-2.8526e-6, -5.9799e-3, -5.9707, -2.7646e3, -5.7791e5, -5.2856e7, -2.0069e9, -2.6650e10, 5.3653e10, 5.0006e12),
    *(-4.5171e12, -3.6749e12, -6.0218e9, 2.1864e10, 1.4520e9, 3.4864e7, 3.5013e5, 1.5440e3, 3.0827, 2.8617e-3),
]


@equation("zheng2015", 1, 6, 7)
def test_tudat_example():
    """1 to 1.5 AU over two and a quarter revolutions, with k2 = 1/12, leaving at gamma = -80 degrees."""
    angle = 4.5 * np.pi

    def leaving_at(speed):
        radial = speed * np.tan(np.radians(-80))
        return ExponentialSinusoid.from_departure(AU_KM, radial, speed, 1 / 12, mu=GM_KM3_S2["sun"])

    shape = leaving_at(brentq(lambda speed: np.log(leaving_at(speed).radius(angle) / (1.5 * AU_KM)), 5, 5.3))
    theta = np.arange(20) * angle / 20
    along_velocity = shape.thrust(theta) * np.cos(shape.thrust_angle(theta) - shape.flight_path_angle(theta))
    assert shape.time_of_flight(0, angle) / DAY_S == pytest.approx(110.448, abs=5e-4)
    assert shape.radius(theta) == pytest.approx(TUDAT_RADII_KM, rel=1e-4)
    assert along_velocity == pytest.approx(TUDAT_THRUSTS_KM_S2, rel=1e-4)


@equation("zheng2015", 6)
def test_celest_angular_rates():
    """From TestExpoSinAngularRate of Celest (Simon Billemont)."""
    published = [0.5994736717283741, 0.5562761270281725, 0.5136227141636941]
    published += [0.4811320282409562, 0.4644257403076331, 0.4658089763181780]
    shape = ExponentialSinusoid(1.5, -0.1, 0.5, 2.5, mu=1)
    assert shape.angular_rate(np.arange(6)) == pytest.approx(published, rel=0, abs=1e-15)


@equation("zheng2015", 1)
def test_ceres_example_runs_from_0_8_to_3_1_au():
    shape = ExponentialSinusoid(1.5747, 0.6773, 0.1, 0.1 * np.pi, mu=1)
    assert shape.radius([-6 * np.pi, 4 * np.pi]) == pytest.approx([0.8, 3.1], abs=2e-4)


@pytest.mark.parametrize(
    ("k0_au", "k1", "k2", "phi", "angle", "days", "delta_v_km_s", "peak_mm_s2"),
    [
        (1.1872719, 0.18751315, 0.69775131, -1.524123, 4.6100979, 363.33697, 2.59046, 0.14235),
        (1618.8676, 7.0325477, 0.15228022, -1.5863265, 4.1647866, 977.32384, 8.69976, 0.17798),
        (1.2382998, 0.20821827, 0.74854388, -1.5144558, 3.6728069, 293.55931, 2.26506, 0.13541),
        (2.9004239, 0.66588572, 0.39987851, -1.3859522, 5.8228807, 1706.88390, 8.78948, 0.12335),
    ],
)
def test_earth_mars_jupiter_legs_computed_apart_from_this_code(
    k0_au, k1, k2, phi, angle, days, delta_v_km_s, peak_mm_s2
):
    shape = ExponentialSinusoid(k0_au * AU_KM, k1, k2, phi, mu=GM_KM3_S2["sun"])
    assert shape.time_of_flight(0, angle) / DAY_S == pytest.approx(days, rel=3e-7)  # the inputs have eight digits
    assert shape.delta_v(0, angle) == pytest.approx(delta_v_km_s, abs=1e-5)
    assert 1e6 * shape.peak_acceleration(0, angle) == pytest.approx(peak_mm_s2, abs=1e-5)


# From the same Tudat test: days from J2000, flight days, extra revolutions, k2, angle swept, delta-v in m/s.
TUDAT_EARTH_MARS = [
    (7355, 460, 0, 0.1, 5.999752, 6473.216),
    (7805, 1580, 0, 0.2, 6.087112, 23574.327),
    (8255, 580, 0, 0.3, 5.994155, 6243.649),
    (8055, 900, 1, 0.4, 10.722041, 5961.544),
    (7605, 3740, 1, 0.5, 8.767526, 21770.325),
    (7305, 540, 1, 0.6, 7.118626, 6811.805),
    (7805, 1180, 2, 0.7, 15.321018, 9617.591),
    (7805, 1180, 2, 0.8, 15.321018, 817409.841),
    (7805, 1180, 2, 0.9, 15.321018, 15715.010),
]
# Its positions of Mars, in km.
TUDAT_MARS = [
    (-174601647.947, 175224117.836, 7963454.094),
    (-170464385.644, -160968704.829, 829051.508),
    (102393814.958, -183554507.662, -6359421.077),
    (203835160.438, 52450413.689, -3920522.272),
    (-247121777.919, 14624931.614, 6385759.140),
    (-211245894.480, 131531910.836, 7951913.830),
    *[(181301971.784, 115179066.822, -2053901.905)] * 3,
]


def approximate_earth(days):
    """The Earth-Moon barycentre from JPL's approximate elements for 3000 BC to 3000 AD (Standish), as Tudat has it."""
    at_j2000 = np.array([1.00000018, 0.01673163, -0.00054346, 100.46691572, 102.93005885, -5.11260389])
    per_century = np.array([-0.00000003, -0.00003661, -0.01337178, 35999.37306329, 0.31795260, -0.24123856])
    a, e, i, longitude, perihelion, node = at_j2000 + per_century * days / 36525
    turns = np.radians([i, node, perihelion - node, longitude - perihelion])
    return conics([a * (1 - e) * AU_KM, e, *turns, 0, GM_KM3_S2["sun"]], 0)[:3]


@equation("zheng2015", 1, 6, 7)
@pytest.mark.parametrize(("case", "mars"), list(zip(TUDAT_EARTH_MARS, TUDAT_MARS, strict=True)))
def test_tudat_earth_mars_transfers(case, mars):
    """Tudat integrates with 64 Gauss nodes, which errs by 2.3% on the 817 km/s case. That rule gives its figures."""
    start, days, revolutions, k2, angle, delta_v_m_s = case
    (arc,) = sinusoids_between(
        approximate_earth(start), mars, days * DAY_S, k2=k2, mu=GM_KM3_S2["sun"], revolutions=revolutions
    )

    def rate(theta):
        return arc.shape.thrust(theta) / arc.shape.angular_rate(theta)

    assert arc.angle == pytest.approx(angle, abs=1e-6)
    assert 1000 * fixed_quad(rate, 0, arc.angle, n=64)[0] == pytest.approx(delta_v_m_s, rel=1e-5)
    theta = np.linspace(0, arc.angle, 100_001)
    assert arc.delta_v == pytest.approx(simpson(rate(theta), x=theta), rel=1e-6)
