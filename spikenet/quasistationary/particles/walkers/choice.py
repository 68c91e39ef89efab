"""Choose the kind of walker for a model: on its table if it has one, else on its fields."""

from spikenet.analysis import Analysis
from spikenet.model.criterion import Criterion
from spikenet.quasistationary.particles.walkers.fields import FieldWalkers
from spikenet.quasistationary.particles.walkers.interface import Walkers
from spikenet.quasistationary.particles.walkers.table import TableWalkers
from spikenet.symbolic.tracing.trace import UntraceableError


def walkers_for(analysis: Analysis, criterion: Criterion, seed: int) -> Walkers:
    """Return the walkers of a network, or raise `UntraceableError` if no kernel can move them."""
    no_table = analysis.refusal("table")
    # Doom is tested on the table alone, so without one its error is the answer.
    if no_table is None or criterion == "doomed":
        return TableWalkers(analysis, criterion)
    try:
        return FieldWalkers(analysis, criterion, seed)
    except UntraceableError as error:
        reason = analysis.why_no_kernel(no_table, error)
        raise UntraceableError(
            f"{reason}. The particle solver needs hooks that can be compiled"
        ) from None
