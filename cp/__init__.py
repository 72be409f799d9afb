"""CP-SAT models of the problems, with decoding of their solutions. No solver is called here."""

from ..instances.errors import translate_ortools_import_error

with translate_ortools_import_error():
    from .model import Model
    from .periodic import CycleModel, EventTimeModel
    from .platoons import PlatoonModel
    from .routing import RoutingModel
    from .signal_plan import SignalPlanModel
    from .stop_arrivals import StopArrivalsModel
    from .terminal import TerminalModel
    from .transfers import TransferModel

__all__ = [
    "CycleModel",
    "EventTimeModel",
    "Model",
    "PlatoonModel",
    "RoutingModel",
    "SignalPlanModel",
    "StopArrivalsModel",
    "TerminalModel",
    "TransferModel",
]
