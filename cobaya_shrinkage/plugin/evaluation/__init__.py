"""What runs at each call of the likelihood.

Start at `predictor`, which turns a point into a rotated residual. `cache` keeps a fast step of the
sampler from repeating the slower parts of that.
"""
