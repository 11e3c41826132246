"""A run's firms and links as a graph."""

from typing import Any

from ._errors import refusal
from ._results import Run
from ._simulation import Simulation


def networkx(run: Run | Simulation) -> Any:
    """Give a run's firms and links as a `networkx.MultiDiGraph`. It needs networkx.

    A node is a firm's name, with its row of `firms` as attributes. An edge has its row of
    `network`, and goes from that table's first column to its second: from client to hub.
    """
    try:
        import networkx as nx
    except ImportError as error:
        raise ImportError("ebbtide.networkx needs networkx: pip install networkx") from error
    if isinstance(run, Simulation):
        firms, links = run.firms, run.links
    elif isinstance(run, Run):
        firms, links = run.tables["firms"], run.tables["network"]
    else:
        raise refusal("networkx", f"cannot take {run!r:.60}", "give a Run or a Simulation")
    graph = nx.MultiDiGraph()
    graph.add_nodes_from((row.pop("name"), row) for row in firms.to_dict("records"))
    ends = list(links.columns[:2])
    graph.add_edges_from((*map(row.pop, ends), row) for row in links.to_dict("records"))
    return graph
