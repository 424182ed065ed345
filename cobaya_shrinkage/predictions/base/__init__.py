"""Kinds of prediction are built from these parts, which know no cosmology.

Start with `kind.py`, the interface of every kind. The other files pair spectra with the data,
average over bins, give default priors, and import the user's code.
"""
