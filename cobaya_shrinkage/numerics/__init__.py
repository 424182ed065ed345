"""These numerical tools see only arrays.

`hankel.py` gives splines and Hankel transforms as matrices. `polynomial.py` fits polynomials of
several variables, and searches for their degree. `differences.py` takes finite differences.
`gaussian_process.py` interpolates scattered points, `regions.py` draws ellipsoids around them, and
`autocorrelation.py` gives a chain's effective size.
"""
