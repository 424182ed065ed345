"""The mathematics. Knows NumPy and SciPy, and nothing of files or Cobaya."""
