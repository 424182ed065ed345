"""Start-up before there is a model: from the likelihood's options to a `Setup`.

Start at `defaults`, which Cobaya reaches first. `setup` loads the files and builds ln L, on one
rank under MPI (`parallel`), and `corrections` finds how ln L differs from earlier releases'.
"""
