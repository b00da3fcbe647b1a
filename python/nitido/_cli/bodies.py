"""Print the first bodies of a model."""

import pandas as pd

from .._display.listing import flags_in_words, rest_in_words
from .._display.wording import number

_MOST_LINES = 5
_AMOUNTS = {"mass": "kg", "moment": "A m²"}


def print_bodies(bodies: pd.DataFrame) -> None:
    """Give a line to the first few of each quantity or rock, and one to all the rest."""
    label = next((name for name in ("quantity", "rock") if name in bodies), None)
    listed = bodies.groupby(label).head(_MOST_LINES) if label else bodies.head(_MOST_LINES)
    print("Bodies:" if len(bodies) else "No body stands out.")
    for (index, body), flags in zip(listed.iterrows(), flags_in_words(listed), strict=True):
        parts = [
            f"at ({body['easting']:z.0f}, {body['northing']:z.0f})",
            f"under {number(body['depth'])} m of cover",
            *(
                f"{body[name]:.3g} {units}"
                for name, units in _AMOUNTS.items()
                if pd.notna(body.get(name))
            ),
        ]
        name = f"{body[label]} " if label else ""
        print(f"  {index}: {name}{', '.join(parts)}" + f" ({flags})" * bool(flags))
    if rest := rest_in_words(bodies, listed):
        print(f"  and {rest}")
