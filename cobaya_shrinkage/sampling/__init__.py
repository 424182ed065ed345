"""How `fit` explores a posterior, whether exact or emulated.

`maxima` searches the prior, on the rough emulator from `scouting` if the model is slow. `search`
then finds a best fit with few exact calls, and a `pilot` the shape of its peak. `chains` runs
Cobaya's MCMC with the `far_steps` that a `mixture_proposal` draws from a `peak_mixture`, and
`peaks` weighs the peaks.
"""
