"""What `kind: angular` is made of.

Start with `angular_bins.py`, which asks `angular_series.py` and `pairs.py` what each bin holds.
`tracers.py` reads the `distributions.py` n(z), and `correlated_priors.py` their nuisance priors.
`light_cone.py` tabulates the theory, and `limber.py` integrates it. `angular_covariance.py` and
`fiducial_shells.py` make `target: analytic`.
"""
