"""The state of a run, to which every solver publishes its solutions and bounds."""

import functools
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import NamedTuple

from ..instances.cancellation import Stopped, checkpoint, stop_when
from ..instances.check_result import Status, Verdict
from ..instances.errors import InputError
from ..instances.objective_grid import Grid
from ..instances.periodic.certificate import Certificate
from ..instances.problem import BaseProblem
from ..instances.values import copy_solution, to_native
from .bounds import BoundKind
from .settings import RunSettings

# A method may offer this many final solutions after `should_stop`. Any further offer cancels it.
MAX_LATE_OFFERS = 3


class WrongAnswer(RuntimeError):
    """A method published an infeasible solution, or a bound that a feasible solution violates."""


class TracePoint(NamedTuple):
    """The state of a run when its solution or its bound improved."""

    seconds: float
    """The elapsed time since the start of the run, in seconds."""
    objective: float | None
    """The objective of the best solution, or None if there was no solution."""
    bound: float | None
    """The best bound, or None if there was no bound."""


class Progress[S](NamedTuple):
    """The state of a run, as `solve` passes it to a `callback`."""

    seconds: float
    """The elapsed time since the start of the run, in seconds."""
    objective: float | None
    """The objective of the best solution, or None if there is no solution yet."""
    bound: float | None
    """The best proven bound on the objective, or None if there is no bound yet."""
    solution: S | None
    """The best solution so far, or None. It has passed the checker, and must not be modified."""
    message: str = ""
    """A message for the user, such as a notice of compilation, or the empty string."""


class SolutionChecker[P: BaseProblem, S](NamedTuple):
    """The functions that check a solution and build the objective grid, for a kind of problem."""

    check: Callable[[P, S], Verdict]
    grid: Callable[[P], Grid] | None


class Run[P: BaseProblem, S]:
    """The context of a running method: the problem, the deadline, and the best solution and bound.

    `solve` creates it. Call its methods only from the thread on which your method was called, so
    that the user's callback always runs on that thread.
    """

    problem: P
    """The problem, including any pins. For a line plan or a drawing, it is the derived network."""
    solution: S | None
    """A copy of the best solution so far, or None. It may be the user's start solution."""
    start: S | None
    """The user's start solution, which may be infeasible, or None."""

    def __init__(
        self,
        problem: P,
        checker: SolutionChecker[P, S],
        settings: RunSettings,
        callback: Callable[[Progress[S]], object] | None = None,
        stop: threading.Event | None = None,
        *,
        stop_at_first_solution: bool = False,
        compilation_context: Callable[[], AbstractContextManager[None]] = nullcontext,
        is_cancelled: Callable[[], bool] = lambda: False,
    ) -> None:
        self.problem = problem
        self.checker = checker
        self.settings = settings
        self.solution = self.start = None
        self.incumbent: S | None = None  # Methods get a copy, so they cannot mutate this object.
        self.check_result: Verdict | None = None
        # Built-in solvers always minimise. They use `cost` and `cost_bound`, which are the
        # negatives of `objective` and `bound` if the objective is maximised.
        self.cost_bound: float | None = None
        self.objective_sign = -1 if problem.is_maximised else 1
        self.bound_kind: BoundKind | None = None
        self.certificate: Certificate | None = None  # the certificate with the highest bound
        self.is_infeasible = False
        self.trace: list[TracePoint] = []
        self._callback = callback
        self._stop_event = stop or threading.Event()
        self._stop_at_first_solution = stop_at_first_solution
        self._compilation_context = compilation_context
        self._start_time = time.monotonic()
        self._deadline = self._start_time + settings.effective_time_limit
        self._paused_seconds = 0.0
        self._late_offer_count = 0
        self._sent_announcements: set[str] = set()
        self._is_cancelled = is_cancelled

    @property
    def seed(self) -> int:
        """The seed to use for all random choices, so that the run is reproducible."""
        return self.settings.seed

    @property
    def workers(self) -> int:
        """The number of cores that the method may use."""
        return self.settings.worker_count

    @property
    def iterations(self) -> int | None:
        """The iteration limit, for the method to enforce. It disables the default time limit."""
        return self.settings.iterations

    def choice(self, option: str) -> str:
        """Return the value of `option`, which is a key of `Method.options`."""
        return str(self.settings.options[option])

    def number(self, option: str) -> float:
        """Return the value of `option`, which is a key of `Method.numbers`."""
        return self.factor(option) or 0

    def factor(self, option: str) -> float | None:
        """Return the value of `option`, which is in `Method.factors`, or None if it is unset."""
        value = self.settings.options[option]
        return None if isinstance(value, str) else value

    @functools.cached_property
    def grid(self) -> Grid:
        """The set of values that the objective can take."""
        if self.checker.grid is None:
            raise InputError(
                "a decider needs the problem's kind to define a `grid` of objective values"
            )
        return self.checker.grid(self.problem)

    @property
    def objective(self) -> float | None:
        """The objective of the best solution as the checker computed it, or None."""
        return self.check_result.objective if self.check_result else None

    @property
    def cost(self) -> float | None:
        """The value of `objective`, negated if it is maximised."""
        return self.objective_sign * self.check_result.objective if self.check_result else None

    @property
    def bound(self) -> float | None:
        """The best published bound on the objective, or None."""
        return None if self.cost_bound is None else self.objective_sign * self.cost_bound

    @property
    def status(self) -> Status:
        """The status that the result would have if the run ended now."""
        if self.check_result:
            return "optimal" if self.bound == self.check_result.objective else "feasible"
        return "infeasible" if self.is_infeasible else "unknown"

    @property
    def seconds(self) -> float:
        """The elapsed time since the start of the run, in seconds."""
        return time.monotonic() - self._start_time

    @property
    def seconds_left(self) -> float:
        """The seconds until the deadline, or infinity if only `iterations` limits the run."""
        return self._deadline - time.monotonic()

    @property
    def is_interrupted(self) -> bool:
        """True if the stop event is set, as by Ctrl-C."""
        return self._stop_event.is_set()

    @property
    def is_decided(self) -> bool:
        """True if optimality or infeasibility is proven, or a first solution was the only goal."""
        if self.check_result is not None:
            return self._stop_at_first_solution or self.bound == self.objective
        return self.is_infeasible

    def should_stop(self) -> bool:
        """Return whether the deadline has passed, or the run is interrupted or solved."""
        return (
            self.seconds_left <= 0 or self.is_interrupted or self.is_decided or self._is_cancelled()
        )

    def offer(self, solution: S, *, replaces_equal: bool = False) -> Verdict:
        """Check `solution`, and store a copy if it is feasible and the best so far.

        With `replaces_equal`, a solution with an equal objective is stored too, for example one
        that has more points of a Pareto front. If a method continues to offer solutions after
        `should_stop` returns true, this call ends it with an exception.
        """
        candidate = copy_solution(solution)
        with stop_when(lambda: False):  # The last solution is checked after the deadline.
            check_result = self.checker.check(self.problem, candidate)
        is_better = self.cost is None or self.objective_sign * check_result.objective < self.cost
        if check_result.feasible and (
            is_better or (replaces_equal and check_result.objective == self.objective)
        ):
            self._store_incumbent(candidate, check_result)
            self._record_progress()
        self._late_offer_count = self._late_offer_count + 1 if self.should_stop() else 0
        if self._late_offer_count > MAX_LATE_OFFERS:
            checkpoint()
        return check_result

    def publish(self, solution: S, *, replaces_equal: bool = False) -> Verdict:
        """Pass `solution` to `offer`, and require it to be feasible.

        Raises:
            WrongAnswer: If `solution` is infeasible.
        """
        check_result = self.offer(solution, replaces_equal=replaces_equal)
        if not check_result.feasible:
            raise WrongAnswer(
                f"a solver's solution fails the checker: {check_result.violations[0]}"
            )
        return check_result

    def publish_bound(self, bound: float) -> None:
        """Record that no solution has a better objective than `bound`. This is not verified.

        Once the bound equals the objective, the status is `optimal`.

        Raises:
            WrongAnswer: If `bound` is NaN, or a current or later solution is better than `bound`.
        """
        if math.isnan(bound):
            raise WrongAnswer("bound must be a number, got nan")
        if self.objective_sign * bound > -math.inf:
            self.raise_cost_bound(self.objective_sign * bound, "solver")

    def publish_infeasible(self) -> None:
        """Record that the problem has no solution. This is not verified."""
        self.raise_cost_bound(math.inf)

    def say(self, message: str) -> None:
        """Send `message` to the user's callback. The command line prints it to standard error."""
        progress = Progress(self.seconds, self.objective, self.bound, self.incumbent, message)
        if self._callback:
            with stop_when(lambda: False):  # The callback may save after the deadline.
                self._callback(progress)

    def raise_cost_bound(self, bound: float, bound_kind: BoundKind = "derived") -> None:
        """Record that no solution costs less than `bound`. Infinity means infeasibility."""
        if bound == math.inf:
            self.is_infeasible, self.cost_bound, self.bound_kind = True, None, None
            self._record_progress()
        elif not self.is_infeasible and (self.cost_bound is None or bound > self.cost_bound):
            self.cost_bound, self.bound_kind = to_native(bound), bound_kind
            self._record_progress()

    def publish_certificate(self, certificate: Certificate) -> None:
        """Store `certificate` and record its bound, if it is the best certificate so far."""
        bound = certificate.bound or 0
        if self.certificate is None or bound > (self.certificate.bound or 0):
            self.certificate = certificate
            if bound == self.cost_bound:
                self.bound_kind = "certified"
            self.raise_cost_bound(bound, "certified")

    def offer_start(self, start: S) -> Verdict:
        """Offer the user's `start` solution, and store it in `self.start` even if infeasible."""
        previous_result = self.check_result
        check_result = self.offer(start)
        self.start = copy_solution(start) if self.check_result is previous_result else self.solution
        return check_result

    def reserve(self, seconds: float) -> None:
        """Bring the deadline forward by `seconds`, to leave time for later steps."""
        self._deadline -= seconds

    def interrupt(self) -> None:
        """Set the stop event, which subruns share."""
        self._stop_event.set()

    def postprocess_solution(self, postprocess: Callable[[S], S]) -> None:
        """Replace the solution by `postprocess(solution)`, if that is no worse and time remains."""
        with stop_when(lambda: self.seconds_left <= 0 or self.is_interrupted), suppress(Stopped):
            if self.solution is not None:
                solution = postprocess(self.solution)
                check_result = self.publish(solution)
                if check_result.objective == self.objective:
                    self._store_incumbent(solution, check_result)

    @contextmanager
    def track_compilation(self, announcement: str) -> Iterator[None]:
        """Pause the timer for a block that compiles kernels, and send `announcement` once."""
        if announcement not in self._sent_announcements:
            self._sent_announcements.add(announcement)
            self.say(announcement)
        with self._compilation_context(), self.pause_timer():
            yield

    @contextmanager
    def pause_timer(self) -> Iterator[None]:
        """Exclude the duration of the block from the time limit."""
        pause_start_time = time.monotonic()
        deadline, self._deadline = self._deadline, math.inf
        try:
            yield
        finally:
            paused_seconds = time.monotonic() - pause_start_time
            self._paused_seconds += paused_seconds
            self._deadline = deadline + paused_seconds

    @contextmanager
    def limit_time(self, seconds: float) -> Iterator[None]:
        """Limit the block to `seconds`. At that deadline it is cancelled, and the run continues."""
        withheld_seconds = max(0, self.seconds_left - seconds)
        self._deadline -= withheld_seconds
        try:
            with suppress(Stopped):
                yield
        finally:
            self._deadline += withheld_seconds
        checkpoint()

    @contextmanager
    def open_subrun[OtherProblem: BaseProblem, OtherSolution](
        self,
        problem: OtherProblem,
        checker: SolutionChecker[OtherProblem, OtherSolution],
        callback: Callable[[Progress[OtherSolution]], object] = lambda progress: None,
        *,
        stop_at_first_solution: bool = False,
    ) -> Iterator[Run[OtherProblem, OtherSolution]]:
        """Yield a run on `problem` with this run's deadline. The block ends if either run stops."""

        def forward_progress(progress: Progress[OtherSolution]) -> None:
            if progress.message:
                self.say(progress.message)
            callback(progress)

        subrun = Run(
            problem,
            checker,
            self.settings,
            forward_progress,
            self._stop_event,
            stop_at_first_solution=stop_at_first_solution,
        )
        subrun._deadline = self._deadline
        subrun._is_cancelled = lambda: self.is_decided or self._is_cancelled()
        subrun._sent_announcements = self._sent_announcements
        subrun._compilation_context = self._compilation_context
        try:
            with stop_when(subrun.should_stop), suppress(Stopped):
                yield subrun
        finally:
            self._deadline += subrun._paused_seconds

    def _store_incumbent(self, solution: S, check_result: Verdict) -> None:
        self.solution = copy_solution(solution)
        self.incumbent = solution
        self.check_result = check_result

    def _record_progress(self) -> None:
        """Check the bound against the incumbent, extend the trace, and call the callback."""
        cost_bound = math.inf if self.is_infeasible else self.cost_bound
        if self.cost is not None and cost_bound is not None and cost_bound > self.cost:
            direction = "above" if self.objective_sign > 0 else "below"
            raise WrongAnswer(
                f"the bound {self.objective_sign * cost_bound} is {direction} "
                f"a solution with objective {self.objective}"
            )
        self.trace.append(TracePoint(self.seconds, self.objective, self.bound))
        self.say("")
