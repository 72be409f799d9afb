"""SAT and MaxSAT encodings of the problems, with decoding of models. No solver is called here."""

from .dimacs import read_model, write_dimacs
from .encoding import Encoding
from .formula import Formula
from .periodic import DirectEncoding, OrderEncoding
from .platoons import PlatoonEncoding
from .routing import RoutingEncoding

__all__ = [
    "DirectEncoding",
    "Encoding",
    "Formula",
    "OrderEncoding",
    "PlatoonEncoding",
    "RoutingEncoding",
    "read_model",
    "write_dimacs",
]
