"""Where the kernel and the compiled hooks find what they share.

The *state* of one network is one array of floats, so that a copy of it has the same future. It
begins with the registers below. Then come *columns*, with a number for each cell: the bound of its
rates, its fields, and the uniform numbers for its draws. What the clocks need comes last.
"""

from typing import NamedTuple

from spikenet.support.array_types import Floats, Ints
from spikenet.symbolic.thinning import Scales

# What a compiled hook is given: the time since the cell's last event, the window of its next bound,
# the amount to receive, and the point below the bound that decides a candidate.
AGE, WINDOW, AMOUNT, POINT = range(4)
# The time of the last change; and if all cells share one clock, its next ring and their bound.
NOW, DUE, TOTAL = range(4, 7)
# When a condition will hold if no event comes first, and which; when the life ended, and by which
# condition, or −1; the last spike, or a later end; and the number of spikes.
CROSSING, CROSSED, END, ENDED_BY, LAST_SPIKE, SPIKES = range(7, 13)
# The events of this stretch, its start, the highest pace so far, and how often that has doubled.
EVENTS, STRETCH_START, RECORD, DOUBLINGS = range(13, 17)
# Without decay: a neuron that was active when last seen, and 1 while none is but one may wake.
WITNESS, IN_DOUBT = range(17, 19)
# The time of the sums for the conditions, and the changes since they were added up afresh.
TALLIED, UPDATES = range(19, 21)
#: The cell at which an error was found.
CULPRIT = 21
#: How often a clock has rung.
RINGS = 22
REGISTERS = 24

# The compiled functions of a group of cells. Each first lets their fields decay by the age.
# PASS does no more, RECEIVE delivers the amount, and RING decides a candidate; these three store
# the fields and the bound. The others only add up: totals, conditions, and who can spike.
PASS, RECEIVE, RING, READ, TALLY, HOPE = range(6)
#: What RING answers: 0 if rejected, 1 for a spike and 2 for a transition; what is sent; the rate.
KIND, SENT, RATE = range(3)
#: What HOPE answers: how many neurons are active, and how many may ever spike without input.
ACTIVE, HOPEFUL = range(2)

#: The bounds are added up in blocks of so many, to which the columns are padded.
BLOCK = 8

# How a kernel's work can end. From FAULT on, these are errors.
REACHED, SPIKED, ENDED, SPENT, FAULT, ABOVE_BOUND, EXPLODED, UNDECIDED, STOPPED = range(9)


class Plan(NamedTuple):
    """One model, with its cells sorted into groups that share their code and their constants."""

    #: By group: the address of each function, the shared fields, and its first cell.
    code: Ints
    shared: Floats
    firsts: Ints
    #: The group of each cell.
    groups: Ints
    #: The weights between groups, and last that of a neuron to itself; or else the edges by rows.
    weights: Floats
    edge_starts: Ints
    edge_targets: Ints
    edge_weights: Floats
    #: The conditions as in `Tests`, and the rates at which the totals in them decay.
    tests: Ints
    limits: Floats
    rates: Floats
    #: For each group, where its totals go among those of the network.
    total_starts: Ints
    scales: Scales
    size: int
    #: The length of a column, how many hold fields, and the draws of RING and of RECEIVE.
    stride: int
    fields: int
    ring_draws: int
    receive_draws: int
    #: How many totals READ gives before the sum of the intensities.
    totals: int
    #: Where the clocks and the sums for the conditions begin in a state.
    clocks: int
    tally: int
    #: The leaves of the tree of clocks; 0 if all cells share one clock.
    leaves: int
    decays: bool


class Work(NamedTuple):
    """The state of one network, its random words, and room for the kernel."""

    state: Floats
    words: Ints
    answers: Floats
    spare: Floats
    room: Ints
