"""The smooth target: a covariance that changes slowly along each series, fitted to the mocks.

Start at choice.py, which picks the recipe that target.py fits. The other files are its steps, in
"The smooth target" of docs/method-targets.md.
"""
