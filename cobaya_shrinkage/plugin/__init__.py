"""The adapter to Cobaya."""
