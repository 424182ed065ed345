"""The Monte Carlo studies that the manual quotes, on problems of our own.

`paper` recomputes the paper's tables, and `coverage` compares the forms and the targets.
"""
