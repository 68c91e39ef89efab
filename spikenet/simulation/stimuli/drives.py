"""Poisson input from outside, at a constant rate or at one that follows a signal."""

from __future__ import annotations

import functools
import math
from typing import Any

import attrs
import numpy as np

from spikenet.model.graph import as_amount
from spikenet.model.network import Network, contact_sites
from spikenet.model.reading.neuron_selection import Selection
from spikenet.simulation.stimuli.recorded_data import neurons_in_words, refuse_first
from spikenet.simulation.stimuli.signals import Signal
from spikenet.support import validate
from spikenet.support.array_types import Floats


@attrs.frozen(eq=False)
class Drive:
    """Independent Poisson inputs to some neurons, from `start` to `stop`. Make it with `drive`."""

    neurons: Selection
    #: A signal's first sample is at `start`, and its last is before `stop`.
    rate: float | Signal
    start: float
    stop: float
    amount: float

    def checked_for(self, network: Network) -> Drive | None:
        """Return this drive checked against a network, or None if it gives no input."""
        chosen, rate = self.neurons.among(network.size, network.nodes), self.rate
        highest = float(self.samples.values.max())
        validate.real("the total rate of the drive", highest * len(chosen))
        if isinstance(rate, Signal):
            rate = rate._for_neurons("rate", self.neurons, network)
        if not highest or not len(chosen):
            return None
        if sites := contact_sites(network):
            sites.require_undriven(chosen)
        return attrs.evolve(self, neurons=Selection.of_indices(chosen), rate=rate)

    @property
    def samples(self) -> Signal:
        """The rate as a signal, even if it is constant."""
        if isinstance(self.rate, Signal):
            return self.rate
        return Signal(np.array([self.start]), np.array([[self.rate]]))

    @functools.cached_property
    def running_rates(self) -> Floats:
        """By sample, the running sum of the rates over the neurons. Empty if all have one rate."""
        rates = self.samples.values
        return rates.cumsum(axis=1) if rates.shape[1] > 1 else np.zeros((0, 0))

    @functools.cached_property
    def steps(self) -> Floats:
        """The total rate of a checked drive, as the table that `next_input` takes."""
        if len(self.running_rates):
            rates = self.running_rates[:, -1]
        else:
            rates = self.samples.values[:, 0] * np.size(self.neurons.values)  # type: ignore[arg-type]
        times = np.append(self.samples.times, self.stop)
        expected = np.append(0.0, np.cumsum(rates * np.diff(times)))
        return np.column_stack([times, np.append(rates, 0.0), expected])

    def in_words(self, size: int) -> str:
        """Describe the drive for the record of a result."""
        chosen, rate = self.neurons.among(size), self.rate
        if isinstance(rate, Signal):
            neurons = neurons_in_words(chosen)
            return f"inputs of {self.amount!r} at the rate of {rate._in_words()} to {neurons}"
        # Checkpoints of earlier versions have a hash of these very words.
        neurons = neurons_in_words(chosen, shorten=False)
        return f"inputs of {self.amount!r} at rate {rate!r} to {neurons}"


def drive(
    neurons: Any = None,
    *,
    rate: float | Signal,
    start: float = 0.0,
    stop: float = math.inf,
    amount: float = 1,
) -> Drive:
    """Return a stimulus that gives each chosen neuron an independent Poisson train of inputs.

    The inputs come at `rate`, from the time `start` to `stop`. Each input calls the neuron's
    `receive` with `amount`.

    The rate may be a `signal`, and is then 0 before the signal's first time. The times of the
    signal count from the start of the run, and not from `start`.
    """
    if isinstance(rate, Signal):
        for name, value in {"start": start, "stop": stop, "amount": amount}.items():
            validate.refuse_unit(name, value)
    elif isinstance(rate, list | tuple) or getattr(rate, "ndim", 0) > 0:
        raise TypeError(
            "rate must be a number or a signal. For a rate that changes, pass sn.signal(times, "
            "rates), and for one rate for each neuron, sn.signal([0], [rates])"
        )
    start, stop = validate.non_negative("start", start), validate.plain(validate.bare("stop", stop))
    if stop != math.inf and validate.real("stop", stop) < start:
        raise ValueError(f"stop must be at least start={start}, not {stop!r}")
    if isinstance(rate, Signal):
        rate, start, stop = _part_with_input(rate, start, stop)
    else:
        rate = validate.non_negative("rate", rate)
    amount = as_amount(validate.real("amount", amount))
    return Drive(Selection.of(neurons), rate, start, float(stop), amount)


def _part_with_input(rate: Signal, start: float, stop: float) -> tuple[Signal, float, float]:
    """Cut a signal to the time between `start` and `stop`, and drop its zeros at both ends.

    So a drive begins with its first positive rate, and one whose signal ends in 0 has a stop.
    """
    refuse_first("a signal that is a rate", rate.values, rate.values < 0, "at least 0")
    begins = np.maximum(rate.times, start)
    ends = np.minimum(np.append(rate.times[1:], math.inf), stop)
    giving = np.flatnonzero((begins < ends) & rate.values.any(axis=1))
    if not len(giving):
        return attrs.evolve(rate, times=begins[:1], values=0 * rate.values[:1]), start, stop
    kept = slice(giving[0], giving[-1] + 1)
    part = attrs.evolve(rate, times=begins[kept], values=rate.values[kept])
    return part, float(begins[giving[0]]), float(ends[giving[-1]])
