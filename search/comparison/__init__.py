"""The execution of comparisons: scheduling runs, enforcing their limits and storing results."""
