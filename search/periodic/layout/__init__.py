"""Conversion of a reduced network to the flat arrays of the kernels, in near-linear time."""
