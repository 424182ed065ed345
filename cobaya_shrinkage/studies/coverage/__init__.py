"""`cobaya-shrinkage coverage`: the study behind docs/choosing-a-form.md.

Start at study.py. It runs the problems of cases.py and tomographic.py under the methods of
methods.py, each by a trial of linear.py or nonlinear.py.
"""
