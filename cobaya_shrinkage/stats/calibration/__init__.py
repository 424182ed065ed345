"""What is learnt by fitting each mock as if it were the data: alpha, errors and goodness of fit.

Start at `calibrate`, in compression.py. The fits themselves are made by held_out.py.
"""
