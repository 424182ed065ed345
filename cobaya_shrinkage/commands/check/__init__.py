"""`cobaya-shrinkage check`, which describes an input and advises on it without sampling.

Start at `command`. It prints the `advice` on form and target, and the `target_facts`.
"""
