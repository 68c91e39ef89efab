"""Results in a notebook, run in a real kernel."""

import nbformat
from nbclient import NotebookClient

CELLS = [
    """import spikenet as sn
def make(loss_rate):
    neuron = sn.Neuron(threshold=1, spike_rate=10)
    return sn.Network.complete(5, neuron, sn.Synapse(loss_rate=loss_rate))""",
    "sn.study(make(4), rng=1, effort=0.005, replicates=100)",
    "sn.sweep(make, {'loss_rate': [4, 5]})",
    "sn.first_passage(make(4), {'<first>': sn.count(facilitated=True) <= 4})",
]


def test_a_study_a_sweep_and_a_race_show_as_tables():
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in CELLS])
    NotebookClient(notebook, timeout=300).execute()
    shown = [cell.outputs[-1]["data"]["text/html"] for cell in notebook.cells[1:]]
    assert all("<table>" in html for html in shown)
    assert all("<td>0.6579823</td>" in html for html in shown[:2])
    assert "<td>&lt;first&gt;</td>" in shown[2]
