"""The cosmological kinds share the physics that lives here.

For galaxy clustering, start with `power.py` (P(k) at given wavenumbers) or `multipoles.py` (binned
P(k) and xi(s)). They use `cold_matter.py`, `linear_shape.py` and `dilation.py`. For angular
spectra, start with `angular_bins.py`; `tracers.py` reads n(z), and `limber.py` integrates.
`angular_covariance.py` and `fiducial_shells.py` make `target: analytic`.
"""
