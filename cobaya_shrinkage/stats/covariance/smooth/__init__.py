"""The smooth target: a covariance that changes slowly along each series, fitted to the mocks."""
