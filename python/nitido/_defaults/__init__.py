"""
The rules and constants that choose for the user, each with its reason.

Only the default mesh is elsewhere, in ``_mesh/design.py``, since ``PrismMesh`` offers it too.
"""
