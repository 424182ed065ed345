"""Checks of arrays that have been read, aligned and cut.

`matrix_checks` refuses an S or T that cannot be right, and `mock_checks` warns of doubtful mocks.
"""
