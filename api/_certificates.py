"""Write the lower-bound certificate of a run, and verify one against a solution."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

from ._kind import AnyKind
from ._output_failures import OutputFailures
from ._read_and_check import require_periodic_network
from ._result import Result
from ._solve import solve
from .instances import InputError
from .instances.periodic import Timetable
from .instances.periodic.certificate import Certificate
from .instances.periodic.certificate_checker import (
    compute_certified_bound,
    is_bound_attained,
    round_bound_down,
)
from .instances.periodic.certificate_io import read_certificate, write_certificate
from .instances.problem import Problem
from .instances.values import EventTimes
from .reports.text import format_exact_number
from .search.method import select_method
from .search.periodic.run_type import PeriodicRun
from .search.run import Progress
from .search.settings import RunSettings
lazy from .search.periodic.lower_bound import compute_lower_bound

type AnyResult = Result[Problem[object], object]

# Methods that produce a certificate. After any other method, a second solve computes it.
CERTIFYING_METHODS = ("auto", "bound")


class CertificationParameters(NamedTuple):
    """The time budget for computing and writing a certificate."""

    time_fraction: float = 0.2
    """The fraction of the time limit that is reserved for the second solve."""
    max_seconds: float = 3.0
    """The maximum duration of the second solve."""
    write_seconds_per_activity: float = 7e-5
    """The estimated time to write the certificate, per activity of the network."""


CERTIFICATION = CertificationParameters()


class VerifiedBound:
    """The lower bound that the certificate file at `path` proves for `problem`.

    Raises:
        InputError: If `problem` is not a periodic network, or the certificate is invalid.
    """

    def __init__(self, kind: AnyKind, problem: Problem[object], path: Path) -> None:
        self._network = require_periodic_network(kind.name, problem)
        self._exact_bound = compute_certified_bound(self._network, read_certificate(path))

    @property
    def value(self) -> float:
        """The exact bound, rounded down to a float."""
        return round_bound_down(self._exact_bound)

    def is_attained_by(self, solution: object) -> bool:
        """Return whether the feasible `solution` attains the bound in exact arithmetic."""
        return is_bound_attained(self._network, cast(Timetable, solution), self._exact_bound)


class CertificateWriter:
    """Reserves time for a run's certificate, and writes it to `path` after the run.

    Create it before the run, so that an unsupported problem is rejected immediately.

    Raises:
        InputError: If `problem` is not a periodic network, or `pins` is not empty.
    """

    def __init__(
        self,
        path: Path,
        kind: AnyKind,
        problem: Problem[object],
        *,
        method_name: str,
        settings: RunSettings,
        pins: EventTimes | None,
        log: Callable[[str], None],
    ) -> None:
        self._path = path
        self._settings = settings
        self._log = log
        self._network = require_periodic_network(kind.name, problem)
        if pins:
            reason = "a certificate covers only the network's activities, not pins"
            raise InputError(f"{reason}: omit --fix, or add the pins as fixed activities")
        self._certification_seconds = 0.0
        method = select_method(kind.name, kind.methods, method_name, settings.options)
        if method.name not in CERTIFYING_METHODS:
            self._certification_seconds = min(
                CERTIFICATION.time_fraction * settings.effective_time_limit,
                CERTIFICATION.max_seconds,
            )

    @property
    def reserved_seconds(self) -> float:
        """The part of the time limit that is needed to compute and write the certificate."""
        write_seconds = CERTIFICATION.write_seconds_per_activity * len(self._network.activities)
        return self._certification_seconds + write_seconds

    def write(
        self,
        result: AnyResult,
        unused_seconds: float,
        stop: threading.Event,
        failures: OutputFailures,
    ) -> AnyResult:
        """Write the best certificate, and return `result` with that certificate attached.

        If `result` has none, a second solve computes one. It gets the reserved time and the
        run's `unused_seconds`, and ends early when `stop` is set. `failures` records a
        failed write.
        """
        if result.status == "infeasible":
            self._log(f"{self._path} is not written: with no timetable, use --proof.")
            return replace(result, certificate=None)
        certificate = result.certificate
        if certificate is None:
            available_seconds = max(0, unused_seconds + self._certification_seconds)
            time_limit = min(available_seconds, CERTIFICATION.max_seconds)
            certificate = self._compute_certificate(time_limit, stop)
            result = _attach_certificate(result, certificate)
        failures.try_write(self._path, partial(write_certificate, certificate))
        if not failures.has_failed(self._path) and result.bound_kind != "certified":
            self._log(
                f"The bound of {format_exact_number(result.bound)} has no certificate: "
                f"{self._path} proves {format_exact_number(certificate.bound)}."
            )
        return result

    def _compute_certificate(self, time_limit: float, stop: threading.Event) -> Certificate:
        """Compute a certificate within `time_limit` seconds, or return one with the bound 0."""
        certificate = None
        if time_limit > 0 and not stop.is_set():
            certificate = solve(
                self._network,
                method=_prove_lower_bound,
                time_limit=time_limit,
                workers=self._settings.workers,
                seed=self._settings.seed,
                callback=self._on_progress,
                stop=stop,
            ).certificate
        return certificate or Certificate(bound=0, network=self._network)

    def _on_progress(self, progress: Progress[Timetable]) -> None:
        if progress.message:
            self._log(progress.message)


def _prove_lower_bound(run: PeriodicRun) -> None:
    """Publish a certified lower bound to `run`, and stop when the bound no longer improves."""
    compute_lower_bound(run, 1, lambda: None, stop_at_plateau=True)


def _attach_certificate(result: AnyResult, certificate: Certificate) -> AnyResult:
    """Return `result` with `certificate`, and with its bound unless that is weaker."""
    bound = certificate.bound or 0
    if bound < (result.bound or 0):
        return replace(result, certificate=certificate)
    status = "optimal" if bound == result.objective else result.status
    return replace(
        result, certificate=certificate, status=status, bound=bound, bound_kind="certified"
    )
