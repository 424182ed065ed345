"""Stand-ins for the slow parts of a model, which let `fit` sample with few calls of the theory.

Start at `slow_parts`, which finds those parts and records them in an exact call. `exact_calls`
has `workers` make such calls, and keeps them in the `workspace`. `training` fits a `surrogate` to
each part, `emulated_model` puts these into a Cobaya model, and `verification` tests the result.
"""
