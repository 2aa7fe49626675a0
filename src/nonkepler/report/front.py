"""The figure of an Earth-Moon front."""

import numpy as np

from nonkepler.report.figures import FigureData, Panel, Series
from nonkepler.transfers.front.solve import EarthMoonFront

_SHOWN_M_S = 120.0  # above the direct transfer: quicker ones cost so much more that they would flatten the rest
_DIRECT_DAYS = 6.0


def front_figure(front: EarthMoonFront) -> FigureData:
    points = np.array([(one.flight_time_days, one.delta_v_m_s) for one in front.transfers])
    steps = np.column_stack([np.repeat(points[:, 0], 2)[1:], np.repeat(points[:, 1], 2)[:-1]])
    steps = np.vstack([steps, [front.optima[:, 0].max(), points[-1, 1]]])
    items = [
        Series(front.optima, "other optima", "dots", color="gray"),
        Series(steps, color=0),
        Series(points, "the front", "dots", color=0),
    ]
    direct = points[max(int((points[:, 0] <= _DIRECT_DAYS).sum()) - 1, 0), 1]
    limits = [(0.0, 1.03 * steps[-1, 0]), (points[-1, 1] - 10, min(points[0, 1] + 10, direct + _SHOWN_M_S))]
    panel = Panel(("flight time (days)", "delta-v (m/s)"), items, limits=limits)
    return FigureData("The least delta-v found within each flight time.", [panel])
