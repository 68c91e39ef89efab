"""What a file holds for each kind of result. docs/file-format.md describes the formats for users.

Files that users hold must open for ever, so the names and meanings here never change. If a class
changes, adapt its `build` function and `sources`; if it needs more, add an `Added` entry, or raise
`FORMAT_VERSION` and go on reading the older files.
Nothing that depends on an algorithm, such as a rank, is stored.
"""

from spikenet.ensemble.result import Ensemble
from spikenet.io.entry_types import Added, Entry
from spikenet.io.schema.laws import EXACT, PARTICLES
from spikenet.io.schema.mean_fields import BIFURCATION, MEAN_FIELD
from spikenet.io.schema.questions import BEFORE_EXTINCTION, RACE, STUDY, SWEEP
from spikenet.io.schema.runs import ENSEMBLE, TRAJECTORY
from spikenet.quasistationary.exact.laws_in_time import BeforeExtinction
from spikenet.quasistationary.exact.result import ExactQSD
from spikenet.quasistationary.mean_field.diagram import Bifurcation
from spikenet.quasistationary.mean_field.result import MeanField
from spikenet.quasistationary.particles.result import ParticleQSD
from spikenet.quasistationary.races import Race
from spikenet.quasistationary.study.result import Study
from spikenet.quasistationary.sweep.result import Sweep
from spikenet.records.trajectory import Trajectory

#: By the `kind` that a file states: the class of the result, and its entries.
KINDS: dict[str, tuple[type, Entry]] = {
    "trajectory": (Trajectory, TRAJECTORY),
    "ensemble": (Ensemble, ENSEMBLE),
    "exact_qsd": (ExactQSD, EXACT),
    "particle_qsd": (ParticleQSD, PARTICLES),
    "study": (Study, STUDY),
    "before_extinction": (BeforeExtinction, Added(BEFORE_EXTINCTION, 2)),
    "race": (Race, Added(RACE, 2)),
    "sweep": (Sweep, Added(SWEEP, 2)),
    "mean_field": (MeanField, Added(MEAN_FIELD, 3)),
    "bifurcation": (Bifurcation, Added(BIFURCATION, 3)),
}
