"""All that relies on Cobaya's private parts. No other module may touch them.

- `versions`: the tested versions, and `require`, which refuses a Cobaya that lacks a part.
- `frames`: the rest of the user's input, read from Cobaya's stack frames.
- `dependencies`: a model's tables of what depends on what, and its bounds for minimisers.
- `states`: the results that Cobaya caches for each component.
- `resuming`: what Cobaya compares before it resumes a chain.
- `mcmc`: its sampler, with steps of our own.

To rely on a further part, wrap it in a function here, and `require` it at start-up.
"""
