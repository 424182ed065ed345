"""How `fit` explores a posterior, whether exact or emulated.

`search` finds the best fit with few exact calls. Start at `chains`, which runs Cobaya's MCMC with
the `far_steps` that a `mixture_proposal` suggests.
"""
