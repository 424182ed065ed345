"""The cosmological kinds share the physics that lives here.

For galaxy clustering, start with `power.py` (P(k) at given wavenumbers) or `multipoles.py` (binned
P(k) and xi(s)). They use `cold_matter.py`, `linear_shape.py` and `dilation.py`.
`clustering_bins.py` says what their bins are, and `angular_cells.py` averages over multipoles
and angles.
"""
