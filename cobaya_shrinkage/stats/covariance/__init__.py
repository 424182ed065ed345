"""The sample covariance S, the targets T, and Sigma(alpha) = alpha S + (1 - alpha) T.

Start at shrunk.py, which joins sample.py to one of targets.py, fitted_target.py and `smooth`.
"""
