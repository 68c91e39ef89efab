"""Choose the engine for some replicates: the table, the compiled hooks, or else the scheduler."""

from typing import Any

from spikenet.analysis import Analysis
from spikenet.ensemble.engines.field_engine import FieldEngine
from spikenet.ensemble.engines.interface import Engine
from spikenet.ensemble.engines.scheduler_engine import SchedulerEngine
from spikenet.ensemble.engines.table_engine import TableEngine
from spikenet.ensemble.request import Request
from spikenet.model.description.class_names import name_of
from spikenet.model.hooks.outside_reads import OutsideReads
from spikenet.model.network import Network
from spikenet.model.neuron import Neuron
from spikenet.simulation.stimuli import Assignment, BuiltIn
from spikenet.support import validate
from spikenet.support.errors import ModelError, NotLumpableError
from spikenet.symbolic.tracing.trace import UntraceableError


def choose_engine(analysis: Analysis, request: Request, *, compile_hooks: bool = True) -> Engine:
    """Return the fastest engine that is exact for these replicates."""
    network = analysis.network
    functions = [what for _, what in request.stimuli if not isinstance(what, BuiltIn)]
    for function in functions:
        _refuse_random_draws(function)
    if functions:
        reason = "only excite, silence, assign, drive, follow and inputs run compiled"
        return on_scheduler(
            request, network, f"the stimulus {name_of(functions[0])} is a function; {reason}"
        )
    assignments = [what for _, what in request.stimuli if isinstance(what, Assignment)]
    if any(assignment.reaches_neighbours(network) for assignment in assignments):
        reason = "a stimulus switches sites of the contact process, which changes their neighbours"
        return on_scheduler(request, network, reason)
    try:
        return TableEngine.of(request, analysis)
    except NotLumpableError as error:
        reason = str(error)
    if not compile_hooks:
        return on_scheduler(request, network, reason)
    try:
        return FieldEngine.of(request, analysis)
    except UntraceableError as error:
        return on_scheduler(request, network, analysis.why_no_kernel(reason, error))


def _refuse_random_draws(action: Any) -> None:
    try:
        OutsideReads(Neuron).follow("stimulus", action)
    except ModelError:
        raise ModelError(
            f"the stimulus {name_of(action)} draws random numbers, which the seed would not "
            "control, and which different workers would repeat. Use drive for random input, or "
            "run a separate Simulation for each random stimulus"
        ) from None


def on_scheduler(request: Request, network: Network, reason: str) -> SchedulerEngine:
    """Return the engine that takes any model, with a notice."""
    engine = SchedulerEngine.of(request, network)
    validate.warn(f"running on the scheduler, which is much slower, because {reason}")
    return engine
