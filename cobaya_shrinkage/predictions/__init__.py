"""The prediction mu: one module for each kind, and the window and cuts that all share."""
