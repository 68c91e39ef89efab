"""What the plots of one run show."""

import attrs
import numpy as np
import pytest
from helpers import paper_network
from helpers.drawings import dots, stretches
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex, to_rgb

import spikenet as sn
from spikenet.plot.trajectories.traces import LANE
from spikenet.simulation import Spikes, StateRecorder

BLUE, ORANGE = "#0072b2", "#e68a00"


def with_spikes(run, count, share):
    random = np.random.default_rng(1)
    spikes = Spikes(
        times=np.sort(random.uniform(0, run.time, count)),
        neurons=random.integers(run.size, size=count),
        efficient=random.random(count) < share,
    )
    return attrs.evolve(run, spikes=spikes)


@pytest.mark.parametrize("window", [None, (0.5, 0.75)])
def test_a_raster_has_each_spike_once_in_its_colour(run, ax, window):
    run = with_spikes(run, 10_000, 0.6)
    sn.plot.raster(run, ax, window=window)
    start, stop = window or (0, 2)
    spikes = run.spikes
    inside = (start <= spikes.times) & (spikes.times <= stop)
    for colour, kind in ((BLUE, inside & spikes.efficient), (ORANGE, inside & ~spikes.efficient)):
        assert dots(ax, colour) == list(zip(spikes.times[kind], spikes.neurons[kind], strict=True))
    assert ax.get_xlim() == (start, stop)


@pytest.mark.parametrize("share", [0.2, 0.8])
@pytest.mark.parametrize("count", [90_000, 200_000])
def test_in_a_crowded_raster_neither_colour_buries_the_other(run, ax, share, count):
    sn.plot.raster(with_spikes(run, count, share), ax)
    assert ax.images or all(line.get_rasterized() for line in ax.lines)
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[..., :3].reshape(-1, 3) / 255
    # Each pixel is a mix of blue, orange and white.
    inks = 1 - np.array([to_rgb(BLUE), to_rgb(ORANGE)])
    coloured = pixels[np.ptp(pixels, axis=1) > 0.02]
    blue, orange = np.linalg.lstsq(inks.T, (1 - coloured).sum(axis=0))[0]
    assert blue / (blue + orange) == pytest.approx(share, abs=0.1)


def test_extinction_is_marked_only_inside_the_window(record, ax):
    sim = record(paper_network(5, 1, 8), until=10)
    sn.plot.raster(sim, ax, window=(9, 10))
    assert not [line for line in ax.lines if line.get_gid() == "extinction"]
    sn.plot.raster(sim, ax)
    (mark,) = [line for line in ax.lines if line.get_gid() == "extinction"]
    assert mark.get_xdata()[0] == sim.extinction_time
    assert mark.get_label().startswith("doomed at")


@pytest.mark.parametrize("neurons", [[7], [3, 11, 19], None])
def test_potentials_are_those_of_the_same_run_stopped_at_each_time(run, ax, neurons):
    sn.plot.potentials(run, ax, window=(0.5, 1.5), neurons=neurons)
    pieces, chosen = list(stretches(ax)), neurons or range(20)
    sim = sn.Simulation(paper_network(20, 2, 4), rng=1, recorders=[])
    for time in np.linspace(0.501, 1.499, 15):
        state = sim.run(time).network.state[chosen]
        heights = state[:, 0]
        if len(chosen) > 1:
            heights = np.arange(len(chosen)) + LANE * (heights / 2 - 0.5)
        shown = sorted((y, colour) for start, end, y, colour in pieces if start <= time < end)
        assert shown == [(y, (ORANGE, BLUE)[f]) for y, f in zip(heights, state[:, 1], strict=True)]


def test_without_a_threshold_the_potential_stays_at_zero(record, ax):
    sn.plot.potentials(record(paper_network(3, 0, 4)), ax)
    assert {height for _, _, height, _ in stretches(ax)} == {0, 1, 2}
    assert ax.get_ylabel().endswith("0 to 0")


def test_lanes_are_named_after_their_neurons(run, ax):
    sn.plot.potentials(run, ax, neurons=[19, 3, 11])
    assert [text for label in ax.get_yticklabels() if (text := label.get_text())] == [
        "3",
        "11",
        "19",
    ]


@pytest.mark.parametrize("window", [None, (0.5, 1.0), (1.5, 3.0)])
def test_the_counting_process_counts_from_time_zero(run, ax, window):
    times, counts = sn.plot.counting_process(run, ax, window=window).lines[0].get_data()
    assert counts.tolist() == [np.count_nonzero(run.spikes.times <= time) for time in times]
    assert np.diff(counts).max() == 1
    assert times[-1] == min(window[1] if window else 2, 2)


def test_two_runs_on_the_same_axes_differ_in_colour_and_both_fit(run, record, ax):
    sn.plot.counting_process(run, ax, label="long")
    sn.plot.counting_process(record(paper_network(20, 2, 4), until=1), ax, label="short")
    assert len({line.get_color() for line in ax.lines}) == 2
    assert ax.get_xlim() == (0, 2)


def test_head_counts_split_the_network_in_four(run, ax):
    lines = {line.get_label(): line for line in sn.plot.head_counts(run, ax).lines}
    for k, time in enumerate(np.arange(21) / 10):
        potential, facilitated = run.states.at(time).T
        for name, f in (("facilitated", 1), ("unfacilitated", 0)):
            for place, kind in (("at threshold", potential == 2), ("below", potential < 2)):
                point = lines[f"{name}, {place}"].get_xydata()[k].tolist()
                assert point == [time, np.count_nonzero(kind & (facilitated == f))]


def test_head_counts_of_chosen_cells(run, ax):
    (line,) = sn.plot.head_counts(run, ax, potential=0, facilitated=False).lines
    assert np.array_equal(line.get_ydata(), run.head_counts.count(potential=0, facilitated=False))
    assert to_hex(line.get_color()) == ORANGE


def test_a_path_of_head_counts_is_drawn_to_its_end(small, ax):
    path = sn.lump(small).simulate(10, rng=1)
    times, counts = sn.plot.head_counts(path, ax, facilitated=True).lines[0].get_data()
    assert times.tolist() == [*path.times, 10]
    assert counts[:-1].tolist() == path.count(facilitated=True).tolist()


@pytest.mark.parametrize(
    ("plot", "recorder"),
    [("raster", "Spike"), ("potentials", "State"), ("head_counts", "HeadCount")],
)
def test_a_missing_recorder_is_named(small, ax, plot, recorder):
    with pytest.raises(ValueError, match=f"put a {recorder}Recorder"):
        getattr(sn.plot, plot)(sn.Simulation(small, rng=1, recorders=[]).run(1), ax)


@pytest.mark.parametrize(("neurons", "message"), [([2], "2 was not"), ([], "at least one")])
def test_only_recorded_neurons_can_be_chosen(small, ax, neurons, message):
    sim = sn.Simulation(small, rng=1, recorders=[StateRecorder([0, 1])]).run(1)
    with pytest.raises(ValueError, match=message):
        sn.plot.potentials(sim, ax, neurons=neurons)


@pytest.mark.parametrize("window", [1, (1, 1), (2, 1), (-1, 1), (0, np.nan), (3, 4), (0, 1, 2)])
def test_a_bad_window_is_refused(run, ax, window):
    with pytest.raises((TypeError, ValueError), match="window"):
        sn.plot.raster(run, ax, window=window)
