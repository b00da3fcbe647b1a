"""
Pictures of fitted estimators.

:func:`view_3d` draws with Plotly, from the extra ``report``. The others draw with Matplotlib, from
the extra ``plot``, on the axes that they are given or on new ones, and return them.
"""

from .._report.scene import view_3d
from ._cuts import depth_slice, section
from ._fit import convergence, data_fit, separation
from ._pages import summary

__all__ = ["convergence", "data_fit", "depth_slice", "section", "separation", "summary", "view_3d"]
