"""ln L as a function of the residual, and the closed-form posterior of a linear model.

Start at `make_likelihood`, in residual_likelihood.py. It evaluates given_alpha.py at one alpha, or
sums it over alpha with alpha_integral.py.
"""
