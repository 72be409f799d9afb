"""Lower bounds on the weighted slack from the linear program of flip inequalities."""
