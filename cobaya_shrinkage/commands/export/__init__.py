"""The calibrated covariance for other pipelines.

command.py makes it from an input file, and matrix.py from arguments in Python.
"""
