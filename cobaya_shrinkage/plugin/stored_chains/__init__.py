"""Going on from a stored chain.

`resuming` refuses a chain whose digest is that of another ln L. `post` works out the model that
Cobaya's post-processing gives.
"""
