"""The prediction mu is computed here, from the parameters and the theory.

Start with `prediction.py`, which takes a kind's output through the window and the cuts.
`parsing.py` reads the option, `joint.py` joins a list of predictions, and `residual.py` subtracts
mu from the data. Each file of `kinds/` is one kind. They build on `base/`, `cosmology/`
and `angular/`.
"""
