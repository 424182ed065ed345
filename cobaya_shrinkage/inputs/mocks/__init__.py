"""From the files of `mocks` to S. Start with `covariance.load_mocks`.

It calls `joining`, which puts the sources side by side in the order of the data's bins. That calls
`sets`, which reads one source. The options arrive parsed, in `options.settings.Settings`.
"""
