"""Monte Carlo: the tables of the paper, and the coverage of each form."""
