"""The grain of the geology, as a correlation that depends on direction."""

from dataclasses import dataclass

from ._checks import check_number


@dataclass(frozen=True)
class Fabric:
    """
    A known strike and dip, or flat layering, to give as an inversion's ``correlation``.

    Cells are then alike over long distances within the planes of the fabric, and over short ones
    across them. The data say little about dip, so a wrong fabric fits them too, and gives a worse
    model than none. A :class:`TotalVariationInversion` flattens its model less, to keep the fabric.

    Parameters
    ----------
    strike : float
        In degrees, clockwise from the northing axis.
    dip : float
        In degrees from 0 (flat) to 90, downward to the right of the strike.
    along, down, across : float
        The lengths of the correlation in metres: along the strike, down the dip, and across the
        planes. Three equal lengths are the same as ``correlation=length``.

    Examples
    --------
    Dikes that run north-north-east and dip steeply to the east, and then flat beds:

    >>> dikes = Fabric(strike=30, dip=60, along=400, down=400, across=60)
    >>> beds = Fabric(strike=0, dip=0, along=500, down=500, across=50)
    """

    strike: float
    dip: float
    along: float
    down: float
    across: float

    def __post_init__(self) -> None:
        checked = {
            "strike": check_number(self.strike, "strike (degrees)", -360, 360),
            "dip": check_number(self.dip, "dip (degrees, to the right of the strike)", 0, 90),
        } | {
            name: check_number(getattr(self, name), f"{name} (metres)", positive=True)
            for name in ("along", "down", "across")
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
