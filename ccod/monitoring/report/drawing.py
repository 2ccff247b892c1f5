"""What the report's matplotlib figures share: a style, and a way into the page."""

import base64
import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib.style
from matplotlib.figure import Figure

BEFORE, AFTER, WORSE, MUTED = "#7b8794", "#1565c0", "#c62828", "#52606d"

_STYLE: dict[str, Any] = {
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.edgecolor": "#cbd2d9",
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "grid.color": "#eceff2",
    "text.color": "#1f2933",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "ccod",
}
# matplotlib's settings and font cache are global.
_LOCK = threading.Lock()


@contextmanager
def new_figure(width_in: float, height_in: float) -> Iterator[Figure]:
    with _LOCK, matplotlib.style.context(["default", _STYLE]):
        yield Figure(figsize=(width_in, height_in))


def data_url(figure: Figure, kind: Literal["svg", "png"]) -> str:
    """The same figure always gives the same bytes."""
    image = io.BytesIO()
    metadata = dict.fromkeys(["Software"] if kind == "png" else ["Creator", "Date", "Type"])
    figure.savefig(image, format=kind, dpi=125, metadata=metadata)
    media_type = "image/png" if kind == "png" else "image/svg+xml"
    return f"data:{media_type};base64,{base64.b64encode(image.getvalue()).decode()}"
