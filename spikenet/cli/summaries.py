"""What is said about each kind of result."""

import contextlib
import math
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from spikenet.cli.output_formats import Column, Report
from spikenet.model import ExtinctError, Quantity, count, total
from spikenet.model.criterion import meaning
from spikenet.model.description.cells import BETWEEN
from spikenet.model.description.provenance import Result, class_names
from spikenet.model.graph import delays_in_words
from spikenet.simulation import Trajectory
from spikenet.support.errors import ConvergenceError, TooLargeError
from spikenet.support.tables import with_error

if TYPE_CHECKING:  # One run needs no numba.
    from spikenet.ensemble import Ensemble
    from spikenet.quasistationary import (
        QSD,
        BeforeExtinction,
        Bifurcation,
        Estimate,
        MeanField,
        Race,
        Study,
        Sweep,
    )

_ERRORS = "± is one standard error."

#: A name for files, a title for text, and what it stands for.
Count = tuple[str, str, Quantity]


def of(result: Any, *, relaxation: bool = False) -> Report:
    """Return the report on a result. An exact relaxation rate is found only if asked for."""
    if isinstance(result, Trajectory):
        return _trajectory(result)
    from spikenet.ensemble import Ensemble
    from spikenet.quasistationary import QSD, BeforeExtinction, Bifurcation, MeanField, Race, Sweep

    if isinstance(result, MeanField):
        return _mean_field(result)
    if isinstance(result, Bifurcation):
        return _bifurcation(result)
    if isinstance(result, Sweep):
        return _sweep(result)
    if isinstance(result, Race):
        return _race(result)
    if isinstance(result, BeforeExtinction):
        return _before_extinction(result)
    if isinstance(result, Ensemble):
        return _ensemble(result)
    return _qsd(result, relaxation) if isinstance(result, QSD) else _study(result)


def no_qsd(error: ExtinctError) -> Report:
    """Return the report on a network that is extinct from the start."""
    sentence = f"{str(error).capitalize()}."
    return Report({"kind": "qsd", "method": None, "lifetime": 0.0, "notes": [sentence]}, [sentence])


def _trajectory(run: Trajectory) -> Report:
    data, lines = _opening("trajectory", run, run.seed)
    died, table = run.extinction_time, []
    if run.replicate is not None:
        data["replicate"] = run.replicate
        lines.append(f"This is replicate {run.replicate} of an ensemble.")
    data |= {"time": run.time, "extinction_time": died}
    fate = f"still alive at time {run.time:g}" if died is None else f"extinct at time {died:.7g}"
    lines += [""] if run.criterion == "never" else ["", f"The network is {fate}."]
    if (spikes := run.spikes) is not None:
        efficient = int(spikes.efficient.sum())
        data |= {"spikes": len(spikes), "efficient_spikes": efficient}
        made = _plural(len(spikes), "spike")
        lines.append(f"It made {made} by time {run.time:g}, {efficient:,} efficient.")
        columns = {
            "time": spikes.times,
            "neuron": spikes.neurons,
            "efficient": spikes.efficient + 0,
        }
        table = [Column(name, name, values) for name, values in columns.items()]
    return Report(data, lines, table, long=True)


def _ensemble(runs: "Ensemble") -> Report:
    data, lines = _opening("ensemble", runs, runs.seed)
    data |= {"replicates": runs.replicates, "engine": runs.engine}
    replicates = _plural(runs.replicates, "replicate")
    lines.append(f"{replicates}. Head counts are means over those alive. {_ERRORS}")
    if runs.stimuli:
        data["stimuli"] = runs.stimuli
        lines += [f"Stimulus {words}." for words in runs.stimuli]
    if (spikes := runs.spikes) is not None:
        efficient = int(spikes.efficient.sum())
        data |= {"spikes": len(spikes), "efficient_spikes": efficient}
        lines.append(f"They made {_plural(len(spikes), 'spike')}, {efficient:,} efficient.")
    if runs.watched is not None:
        data["watched"] = runs.watched
        lines.append(f"The fields of {_plural(len(runs.watched), 'neuron')} were kept.")
    table = [
        Column("time", "time", runs.times),
        Column("alive", "alive", runs.alive),
        Column("survival", "survival", runs.survival, runs.survival_stderr),
        *(Column(n, t, runs.mean(q), runs.stderr(q)) for n, t, q in _counts(runs)),
    ]
    notes = [
        f"{what} at time {runs.times[runs.alive == alive][0]:g}, so {consequence}."
        for alive, what, consequence in (
            (1, "Only one replicate is alive", "its counts have no standard error"),
            (0, "No replicate is left alive", "from then on the means are NaN"),
        )
        if (runs.alive == alive).any()
    ]
    return Report(data | {"notes": notes}, lines, table, notes)


def _qsd(law: "QSD", relaxation: bool) -> Report:
    from spikenet.quasistationary import ExactQSD, ParticleQSD

    data, lines = _opening("qsd", law, law.seed)
    data |= {"method": law.method, "converged": law.converged}
    notes, facts = [], {}
    if isinstance(law, ExactQSD):
        data |= {"states": len(law.probabilities), "residual": law.residual}
        facts["method"] = (
            f"exact, on {_plural(len(law.probabilities), 'state')}; residual {law.residual:.1e}"
        )
    elif isinstance(law, ParticleQSD):
        facts["method"] = f"particles, {len(law.run_rates)} runs of {law.walkers:,}. {_ERRORS}"
        notes = [] if law.converged else [f"NOT CONVERGED: {law.problem}. {law.advice}."]
    if isinstance(law, ExactQSD) and law.underflow:
        data |= {"extinction_rate": None, "lifetime": None}
        notes = ["The extinction rate is positive but below 1e-260, too small for a float."]
    else:
        rate, error = law.extinction_rate, law.extinction_rate_stderr
        data |= {"extinction_rate": rate, "extinction_rate_stderr": error, "lifetime": law.lifetime}
        data["extinction_rate_interval"] = law.extinction_rate_interval()
        facts["extinction rate"] = with_error(rate, error) if rate else "0: the network never dies"
        facts["lifetime"] = with_error(law.lifetime, error / rate / rate if rate else 0)
    with contextlib.suppress(ValueError):  # An older file does not hold it.
        data["firing_rate"] = law.firing_rate
    if relaxation or law.method == "particles":
        data["relaxation_rate"] = gap = law.relaxation_rate
        data["relaxation_is_bound"] = law.relaxation_is_bound
        about = "at most" if law.relaxation_is_bound else "about"
        facts["relaxation rate"] = with_error(gap) if law.method == "exact" else _about(gap, about)
    counts = _counts(law)
    table = [
        Column(
            "count",
            "quantity" if law.real_fields else "head count",
            [title for _, title, _ in counts],
        ),
        Column(
            "mean",
            "mean",
            [law.mean(quantity) for *_, quantity in counts],
            [law.stderr(quantity) for *_, quantity in counts],
        ),
        Column("variance", "variance", [law.variance(quantity) for *_, quantity in counts]),
    ]
    data |= {"cells": law.cells.labels, "means": law.means, "notes": notes}
    return Report(data, lines + _aligned(facts), table, notes)


def _study(found: "Study") -> Report:
    data, lines = _opening("study", found.trajectory, found.seed)
    data |= {
        "verdict": found.verdict,
        "lifetime": attrs.asdict(found.lifetime),
        "relaxation_time": attrs.asdict(found.relaxation_time),
        "ratio": found.ratio,
        "relaxation_is_bound": found.relaxation_is_bound,
    }
    runs, tail, notes = found.ensemble, found.memorylessness, list(found.notes)
    if runs is None or tail is None:
        return Report(data | {"notes": notes}, lines, below=[*notes, found.verdict])
    about = "" if found.relaxation_time.method == "exact" else "about"
    least, most = ("at least", "at most") if found.relaxation_is_bound else (about, about)
    lines += _aligned(
        {
            "lifetime": _estimate(found.lifetime),
            "relaxation time": _estimate(found.relaxation_time, least),
            "ratio": _about(found.ratio, most),
        }
    )
    data["distance_to_exponential"] = distance = found.distance_to_exponential()
    if not math.isnan(distance):
        lines += ["", f"From the start, the distance to the exponential law is {distance:.4g}."]
    lines += ["", "The lifetime, 1/γ, counts from the quasi-stationary state, not from the start."]
    lines += [f"The quasi-stationary state, by each method. {_ERRORS}"]
    counts = _counts(runs)
    results = [("lifetime", "lifetime", found.lifetimes())]
    results += [(name, title, found.means(quantity)) for name, title, quantity in counts]
    methods = list(dict.fromkeys(e.method for *_, estimates in results[::-1] for e in estimates))
    table = [Column("method", "method", methods)]
    for name, title, estimates in results:
        known = {e.method: (e.value, e.stderr) for e in estimates}
        pairs = np.reshape([known.get(method, [math.nan] * 2) for method in methods], (-1, 2))
        table.append(Column(name, title, pairs[:, 0], pairs[:, 1], missing="-"))
    if found.mean_field and found.mean_field.parameters and not found.mean_field.exists:
        fold = found.mean_field.critical_ratio
        notes.append(f"The mean field has no root, since λ/β is past its fold at {fold:.4g}.")
    test = f"Of {_plural(runs.replicates, 'replicate')} run to time {runs.times[-1]:g}, "
    test += f"{tail.deaths:,} died after time {tail.after:.3g}"
    test += (
        "." if math.isnan(tail.p_value) else f"; test of exponentiality: p = {tail.p_value:.2g}."
    )
    data |= {"replicates": runs.replicates, "memorylessness": attrs.asdict(tail), "notes": notes}
    data["converged"] = found.law is not None and found.law.converged
    return Report(data, lines, table, [test, *notes, "", found.verdict])


def _sweep(grid: "Sweep") -> Report:
    columns = grid.columns()
    errors, axes = columns.pop("lifetime_stderr"), grid.axes()
    hidden = ["converged", "problem"] if grid.converged.all() else ["converged"]
    table = [
        Column(
            name,
            name,
            values,
            errors if name == "lifetime" else None,
            in_text=name not in hidden,
            labels=name in axes,
        )
        for name, values in columns.items()
    ]
    data = {
        "kind": "sweep",
        "parameters": grid.parameters,
        "seed": grid.seed,
        "version": grid.version,
    }
    data["converged"] = bool(grid.converged.all())
    return Report(
        data, [f"{_plural(len(grid.points), 'point')}; seed {grid.seed}. {_ERRORS}"], table
    )


def _race(race: "Race") -> Report:
    data, lines = _opening("race", race, race.seed)
    names = "method", "replicates", "undecided", "mean_time", "mean_time_stderr"
    data |= {name: getattr(race, name) for name in (*names, "tie", "tie_stderr")}
    data["goals"] = {name: str(goal) for name, goal in race.goals.items()}
    facts = {"method": race.method, "mean time": with_error(race.mean_time, race.mean_time_stderr)}
    if race.undecided:
        facts["undecided"] = with_error(race.undecided)
    table = [
        Column("first", "first", list(race.probabilities)),
        Column(
            "probability", "probability", [*race.probabilities.values()], [*race.stderrs.values()]
        ),
        Column("condition", "condition", [*data["goals"].values(), ""]),
    ]
    if race.tie > 0:
        ties = [race.ties.get(name, 0.0) for name in race.probabilities]
        table.append(Column("won_in_a_tie", "won in a tie", ties))
    return Report(data, lines + _aligned(facts), table, race.notes)


def _before_extinction(path: "BeforeExtinction") -> Report:
    data, lines = _opening("before_extinction", path, None)
    table = [Column(name, title, path.mean(what)) for name, title, what in _counts(path)]
    lines.append("Mean head counts at each lag before the end of a long life.")
    return Report(data, lines, [Column("lag", "lag", path.lags), *table])


def _mean_field(field: "MeanField") -> Report:
    from spikenet.quasistationary.mean_field.flow import OUTCOMES

    data: dict[str, Any] = {"kind": "mean_field", "model": field.model, "version": field.version}
    lines = [_network_in_words(field.model)] if field.model else []
    counts, points = _counts(field), field.fixed_points
    if field.start is not None:
        data |= {"outcome": field.outcome, "period": field.period}
        period = f" of period {field.period:.6g}" if field.cycle else ""
        lines.append(f"From the start, the mean field {OUTCOMES[field.outcome]}{period}.")
    if not points:
        return Report(data, lines, below=["There is no fixed point at which the network spikes."])
    names, rows = ["stable" if point.stable else "unstable" for point in points], list[Any](points)
    notes: list[str] = []
    try:
        if field.exists:
            refined = field._refined
            names, rows = [*names, "refined"], [*rows, refined]
            notes = [f"The last row corrects the firing rate {field.firing_rate:.7g} for finite N."]
            notes += [f"It is not reliable: {refined.problem}."] if refined.problem else []
    except (ConvergenceError, TooLargeError) as error:
        notes = [f"There is no correction for finite N: {error}."]
    table = [
        Column("fixed_point", "fixed point", names),
        Column("firing_rate", "firing rate", [row.firing_rate for row in rows]),
        *(Column(name, title, [row.mean(q) for row in rows]) for name, title, q in counts),
    ]
    return Report(data | {"notes": notes}, lines, table, notes)


def _bifurcation(diagram: "Bifurcation") -> Report:
    name, (low, high), branches = diagram.parameter, diagram.limits, diagram.branches
    data: dict[str, Any] = {
        "kind": "bifurcation",
        "model": diagram.model,
        "version": diagram.version,
    }
    data |= {"parameter": name, "limits": [low, high]}
    data |= {"folds": diagram.folds, "hopf_points": diagram.hopf_points}
    lines = [
        f"The mean field of N={diagram.model['size']}, for {name} from {low:g} to {high:g}.",
        "",
    ]
    for branch in branches:
        kind, ends = "Stable" if branch.stable else "Unstable", sorted(branch.values[[0, -1]])
        lines.append(f"{kind} fixed points from {ends[0]:.7g} to {ends[1]:.7g}.")
    lines += [f"A fold at {value:.7g}." for value in diagram.folds]
    lines += [f"A Hopf point at {value:.7g}." for value in diagram.hopf_points]
    if not branches:
        return Report(data, [*lines, "There is no fixed point at which the network spikes."])
    lengths = [len(branch.values) for branch in branches]
    columns = [
        ("branch", np.repeat(np.arange(len(branches)), lengths)),
        ("stable", np.repeat([int(branch.stable) for branch in branches], lengths)),
        ("firing_rate", np.concatenate([branch.firing_rate for branch in branches])),
        (name, np.concatenate([branch.values for branch in branches])),
    ]
    for heading, _, quantity in _counts(branches[0]):
        columns.append((heading, np.concatenate([branch.mean(quantity) for branch in branches])))
    table = [Column(heading, heading, values) for heading, values in columns]
    return Report(data, lines, table, long=True)


def _opening(kind: str, result: Result, seed: int | None) -> tuple[dict[str, Any], list[str]]:
    data = {"kind": kind, "model": result.model, "criterion": str(result.criterion), "seed": seed}
    return data | {"version": result.version}, [
        _network_in_words(result.model) + ("" if seed is None else f"; seed {seed}"),
        f"Extinct means {meaning(result.criterion)}.",
    ]


def _network_in_words(model: dict[str, Any]) -> str:
    if paper := model["paper"]:
        network = "θ={threshold}, β={spike_rate:.12g}, λ={loss_rate:.12g}".format(**paper)
    else:
        network, edges = class_names(model), model["graph"].get("edges")
        wiring = "complete graph" if model["graph"]["kind"] == "complete" else "in blocks"
        network += f", {wiring}" if edges is None else f", {edges:,} edges"
        if delays := delays_in_words(model["graph"]):
            network += f", {delays}"
    return f"N={model['size']}, {network}"


def _counts(result: Any) -> list[Count]:
    """Choose what a table shows: counts at threshold and with each flag set, and real totals."""
    cells, real = result.cells, getattr(result, "real_fields", ())
    chosen: list[tuple[str, str, dict[str, Any]]] = []
    thresholds = list(dict.fromkeys(cells.columns.get("threshold", ())))
    whole = set(cells.columns.get("potential", [BETWEEN])) != {BETWEEN}
    if whole and "facilitated" in cells.columns and len(thresholds) <= 3:
        for top in thresholds:
            for flag in (True, False):
                fields = {"threshold": top, "potential": top, "facilitated": flag}
                chosen.append((f"z_{top}_{flag:d}", f"z[{top},{flag:d}]", fields))
    flags = [n for n, values in cells.columns.items() if any(v is True for v in values)]
    chosen += [(name, name, {name: True}) for name in flags if whole or name in cells.varying]
    counts = [
        (name, title, count(**fields))
        for name, title, fields in chosen
        if cells.select(**fields).any()
    ]
    return counts + [(f"total_{name}", f"total {name}", total(name)) for name in real]


def _plural(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def _aligned(facts: dict[str, str]) -> list[str]:
    return ["", *(f"{name:<18}{text}" for name, text in facts.items())]


def _estimate(estimate: "Estimate", about: str = "") -> str:
    if not math.isfinite(estimate.value):
        return _about(estimate.value, about)
    text = _about(estimate.value, about) if about else with_error(estimate.value, estimate.stderr)
    return f"{text} ({estimate.method})"


def _about(value: float, about: str) -> str:
    """Write a value to two digits after words such as "about", or to four if there are none."""
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "infinite"
    return f"{about} {float(f'{value:.2g}'):g}" if about else f"{value:.4g}"
