"""`cobaya-shrinkage calibrate`: the coverage of each form on the user's own problem.

Start at command.py, which plans the jobs that trials/coverage.py runs. methods.py lists what is
compared, and tables.py and plot.py present the scores.
"""
