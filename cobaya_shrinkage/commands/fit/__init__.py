"""`cobaya-shrinkage fit`: from an input to a converged chain and its report.

`command` sets the fit up, and `steps` has its steps in their order. `first_calls` decides what to
emulate, `exploring` finds the peaks of the posterior, and `trainer` improves an emulator until it
holds over them. The packages `emulation` and `sampling` do the work.
"""
