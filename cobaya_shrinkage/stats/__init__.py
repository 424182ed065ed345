"""The mathematics, which knows NumPy and SciPy and nothing of files or Cobaya.

`covariance` makes Sigma(alpha) from the mocks and a target. `calibration` fits held-out mocks under
it, and `likelihood` turns both into ln L. Start at `make_likelihood`, in
likelihood/residual_likelihood.py. A title in quotes is a section of docs/method*.md.
"""
