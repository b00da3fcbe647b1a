"""Maps that are derived from a field, and that their names tell from the field itself."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._advice import advice
from .._checks import warn

if TYPE_CHECKING:
    from .._fields import Component

_POLE = r"(tmi|mag)?rtp\w*|drtp|red\w*( \w+){0,2} ?pol[eo]?|pol ?red\w*"
_EQUATOR = r"(tmi|mag)?rte|red\w*( \w+){0,2} ?e[qc]ua[dt]\w+"
_FILTERED = (
    r"[fs]?vd[rg]?|deriv\w*|thd\w*|hgm|tdr|tilt|analytic\w*|asig|(tmi|mag|rtp) as|pseudo\w*|psg"
)
PRODUCT_WORDS = f"{_POLE}|{_EQUATOR}|{_FILTERED}"


def labels_of(values: Any) -> list[str]:
    """List what a column or a grid is called, and was called in its file."""
    attributes, name = getattr(values, "attrs", {}), getattr(values, "name", None)
    columns = attributes.get("columns")
    source = Path(str(getattr(values, "encoding", {}).get("source", ""))).stem
    own = columns.get(name) if isinstance(columns, dict) else None
    return [str(label) for label in (name, own, attributes.get("long_name"), source) if label]


def warn_if_derived(labels: Iterable[str], component: "Component") -> None:
    """Warn if the name of some data says that they are not the field that they are read as."""
    main = component.main_field
    slope = None if main is None else abs(main.inclination)
    for label in labels:
        text = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", label.replace("ô", "o")).lower()
        if re.search(rf"\b({_FILTERED})\b", text) and component.units in ("nT", "mGal"):
            problem = advice("a derivative or a filtered map. Give the field itself as {data}, ")
            problem += advice("or say what was measured as {field}.")
        elif slope is not None and slope < 89 and re.search(rf"\b({_POLE})\b", text):
            problem = advice("reduced to the pole. Give {main_field!a:the main field} an ")
            problem += "inclination of 90, or use the total field."
        elif slope is not None and slope > 1 and re.search(rf"\b({_EQUATOR})\b", text):
            problem = advice("reduced to the equator. Give {main_field!a:the main field} an ")
            problem += "inclination of 0, or use the total field."
        else:
            continue
        return warn(f"By their name, {label!r}, the data are " + problem)
    return None
