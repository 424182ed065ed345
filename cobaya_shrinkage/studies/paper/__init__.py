"""`cobaya-shrinkage reproduce`: the paper's simulations, beside its published figures.

Start at reproduce.py. tables.py recomputes section 5, and appendix.py the worked examples.
"""
