"""`cobaya-shrinkage fit`: from an input to a converged chain and its report.

Start at `command`, which has the steps in their order. `trainer` improves an emulator until it
holds over the posterior. The packages `emulation` and `sampling` do the work.
"""
