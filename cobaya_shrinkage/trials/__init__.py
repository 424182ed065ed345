"""Repeated fits to problems with a known answer, and their scores.

A trial draws mocks and data (draws.py, problems.py), builds a likelihood (analysis.py) and scores
its posterior (marginals.py). coverage.py does so for `calibrate`, and is the place to start.
scatter.py tests errors on the user's own held-out mocks, and runner.py spreads trials over cores.
"""
