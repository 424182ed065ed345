"""`cobaya-shrinkage coverage`: the study behind the choice of form."""

from .study import Choices, coverage_study

__all__ = ["Choices", "coverage_study"]
