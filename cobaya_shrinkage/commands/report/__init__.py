"""`cobaya-shrinkage report`: constraints, figures and diagnostics of chains.

Start at command.py, which reads the chains. diagnostics.py then writes the part on each likelihood,
from the tests and figures in the other files.
"""
