"""Synchronisation of transfers between lines with different headways."""

from .problem import Service, TransferProblem

__all__ = ["Service", "TransferProblem"]
