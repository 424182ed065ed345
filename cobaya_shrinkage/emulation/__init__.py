"""Stand-ins for the slow parts of a model, which let `fit` sample with few calls of the theory.

Start at `slow_parts`, which finds those parts; some are a theory's `products`. `emulated_model`
records them in an exact call, or takes them from stand-ins. `exact_calls` has `workers` make such
calls, and keeps them in the `workspace`. `training` fits a `surrogate` to each part, and
`verification` tests the result.
"""
