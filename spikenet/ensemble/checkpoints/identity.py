"""The identity of a run of replicates: all that decides its result, for a checkpoint to compare."""

from typing import Any

from spikenet.analysis import Analysis
from spikenet.analysis.fingerprint import definitions, digest
from spikenet.ensemble.checkpoints import old_formats
from spikenet.ensemble.checkpoints.file import Identity
from spikenet.ensemble.checkpoints.replicates import Checkpoint
from spikenet.ensemble.engines.interface import Engine
from spikenet.ensemble.request import Request
from spikenet.ensemble.sums.running_totals import Totals
from spikenet.model.description.class_names import fingerprint
from spikenet.simulation.stimuli import Action, Assignment, Lasting, in_words
from spikenet.support.array_types import Ints


def resume(
    store: Checkpoint, analysis: Analysis, request: Request, engine: Engine, starts: Ints | None
) -> Totals | None:
    """Return the replicates that a checkpoint has, or refuse one that another call wrote.

    `starts` are the states of the first few replicates, if they are drawn from a law.
    """
    network, law = analysis.network, request.start
    identity = {
        "network": analysis.fingerprint,
        "number of replicates": request.replicates,
        "list of times": digest(request.times),
        "seed": str(request.seed),
        "keep_states": request.keep_states,
        # An entry that is None agrees with a file from before there was such an entry.
        "choice of spikes": True if request.spikes else None,
        "list of watched neurons": digest(request.watched) if len(request.watched) else None,
        "start": digest(starts, law.probabilities) if law else "network",
        "criterion": str(request.ending.criterion),
        "list of stimuli": None,
        "engine": "compiled" if engine.name == "compiled" else None,
    }
    stimuli = [(in_words(timed, network.size), _code_of(timed[1])) for timed in request.stimuli]
    if stimuli:
        # A stimulus may lead to states that the table lacks, so the code of the classes counts.
        identity["list of stimuli"] = digest(stimuli, definitions(network))

    def old_identity() -> Identity:
        old = {"network": old_formats.network_of_replicates(analysis, engine, request.times[-1])}
        if stimuli:
            old["list of stimuli"] = digest([*stimuli, ("", old_formats.classes_of(network))])
        return identity | old

    decay_unknown = store.has_old_format and analysis.moving_field
    done = store.resume(identity, old_identity)
    if decay_unknown:
        store.warn_of_unknown_decay(analysis.moving_field)
    return done


def _code_of(stimulus: Action | Lasting) -> list[Any]:
    """Return fingerprints of the functions in a stimulus, whose names say too little."""
    if isinstance(stimulus, Lasting):
        return []
    given: list[Any] = [stimulus]
    if isinstance(stimulus, Assignment):
        given = list(stimulus.fields.values())
        given += [value for each in stimulus.by_neuron.values() for value in each.values]
    return [fingerprint(value) for value in given if callable(value)]
