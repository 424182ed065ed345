"""The likelihood as Cobaya sees it. Start at `likelihood`, whose methods lead to the rest.

- `loading`: start-up before there is a model, from the options to a `Setup`.
- `in_model`: the end of start-up, which needs the model's parameters and priors.
- `evaluation`: what runs at each call.
- `stored_chains`: resuming and post-processing.
- `internals`: all that relies on Cobaya's private parts.

They share `block` (the options), `parameters` (alpha and q), `boltzmann` and `messages`.
"""
