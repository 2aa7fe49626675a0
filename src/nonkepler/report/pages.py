"""Self-contained HTML pages. Every value passes through Jinja's autoescape."""

import base64
import io
import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from nonkepler.core.columns import Columns
from nonkepler.report import wording
from nonkepler.report.figures import FigureData
from nonkepler.report.timeline import MOST_ECLIPSES, TimelineRow

_TABLE_ROWS = 20
_THUMBNAIL_PIXELS = 320, 160


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("nonkepler.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "shown": wording.shown,
        "flattened": wording.flattened,
        "numbered": lambda items: dict(enumerate(items, 1)),
        "summary_rows": wording.summary_rows,
    }
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def result_page(
    document: Mapping[str, Any],
    figures: Sequence[FigureData],
    tables: Mapping[str, Columns],
    timeline: Sequence[TimelineRow],
) -> str:
    """report.html, for the contents of result.json."""
    from nonkepler.report.raster import png

    pictures = [(figure.caption, base64.b64encode(png(figure)).decode(), len(figure.panels)) for figure in figures]
    previews = []
    for name, columns in tables.items():
        arrays = [np.asarray(column) for column in columns.values()]
        rows = list(zip(*(array[:_TABLE_ROWS].tolist() for array in arrays), strict=True))
        previews.append({"name": name, "header": list(columns), "rows": rows, "length": len(arrays[0])})
    return render(
        "result.html", pictures=pictures, previews=previews, timeline=timeline, most_eclipses=MOST_ECLIPSES, **document
    )


def thumbnail(report: Path) -> str | None:
    """A small copy of a report's first picture, as base64 PNG."""
    from PIL import Image

    page = report.read_text(encoding="utf-8", errors="replace") if report.exists() else ""
    if not (found := re.search(r"data:image/png;base64,([^\"]+)", page)):
        return None
    small, picture = io.BytesIO(), Image.open(io.BytesIO(base64.b64decode(found[1])))
    picture.thumbnail(_THUMBNAIL_PIXELS, reducing_gap=1.5)
    picture.save(small, "png")
    return base64.b64encode(small.getvalue()).decode()
