"""The mean field as a part of a study, with notes in place of warnings and refusals."""

from spikenet.analysis import Analysis
from spikenet.quasistationary.mean_field.flow import OUTCOMES
from spikenet.quasistationary.mean_field.result import MeanField
from spikenet.quasistationary.mean_field.solve import doubt_about, mean_field_of, table_and_start
from spikenet.support.errors import ConvergenceError, NotLumpableError

# Up to so many cells the mean field takes a few seconds, and up to the second its correction does.
_MOST_CELLS, _MOST_CELLS_REFINED = 500, 150


def mean_field_and_notes(analysis: Analysis) -> tuple[MeanField | None, list[str]]:
    """Return the mean field if the model has one, and what a reader should know about it."""
    if analysis.parameters:
        return mean_field_of(analysis), []
    try:
        table, _ = table_and_start(analysis)
    except NotLumpableError:
        return None, []
    if len(table) > _MOST_CELLS:
        return None, [
            f"The mean field of {len(table):,} cell states is slow to solve, so a study leaves it "
            "out."
        ]
    try:
        field = mean_field_of(analysis)
    except ConvergenceError as error:
        return None, [f"There is no mean field: {error}."]
    if doubt := doubt_about(field):
        return field, [f"Note that {doubt}."]
    if not field.exists:
        return field, [f"From this start the mean field {OUTCOMES[field.outcome]}."]
    if len(table) <= _MOST_CELLS_REFINED and (problem := _problem_of_correction(field)):
        return field, [f"The mean field may be far off: {problem}."]
    return field, []


def _problem_of_correction(field: MeanField) -> str:
    try:
        return field._refined.problem
    except ConvergenceError:
        return "its correction for finite N has not converged"
