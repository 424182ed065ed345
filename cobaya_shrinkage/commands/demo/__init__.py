"""`cobaya-shrinkage demo`. command.py writes a synthetic survey, and fits it with demo.yaml."""
