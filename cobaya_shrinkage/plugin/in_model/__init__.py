"""The end of start-up, which needs the complete model: its parameters, priors and likelihoods.

Start at `checks`, which calls the rest. Only `calibrating` changes ln L, by the model's `priors`.
"""
