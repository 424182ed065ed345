"""A Cobaya model or chain under inspection: the tools that the commands share.

Start at `building`, whose `Instance` is one of our likelihoods in its model. `differences` takes
its derivatives (for `missing_derivatives`, too), `linearised` adds the priors, and `error_check`
tests the errors on held-out mocks. `peak` finds the best fit, and `theory_failures` where a theory
cuts the posterior. `domain` says where the priors allow a call. `chains` opens a chain,
with the help of `chain_origin`.
"""
