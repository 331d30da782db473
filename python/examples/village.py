"""Plans a day's charging in a pandapower network, and confirms the plan by AC power flows.

It needs `pip install ./python pandapower`. The network is Kerber's model of a village with long
cables, which comes with pandapower. The vehicles, the prices and the homes' load are made up.
"""

import sys
from typing import Any

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.networks import kb_extrem_dorfnetz
from pandapower.topology import create_nxgraph

import gne_robust

HOURS, DAYS = 24, 365
MOST_DROP = 0.06  # of the nominal voltage
# The linear model leaves out the losses, and that a lower voltage takes more current.
# Each is about as large a share as the drop itself.
LINEARISATION_ERROR = 2 * MOST_DROP


def branches(net: Any) -> pd.DataFrame:
    """For each bus, the line or transformer that feeds it: its parent bus, and its data in kW."""
    graph, root = create_nxgraph(net), net.ext_grid.bus.iloc[0]
    rows = {}
    for parent, bus in nx.bfs_edges(graph, root):
        [(kind, number)] = graph[parent][bus]
        part, kilovolts = net[kind].loc[number], net.bus.vn_kv[bus]
        if kind == "line":
            rating = 1000 * np.sqrt(3) * kilovolts * part.max_i_ka
            drop_per_kw = part.r_ohm_per_km * part.length_km / kilovolts**2 / 1000
        else:
            rating = 1000 * part.sn_mva
            drop_per_kw = part.vkr_percent / 100 / rating
        rows[bus] = (None if parent == root else parent, rating, drop_per_kw)
    table = pd.DataFrame(rows.values(), list(rows), ["parent", "rating", "drop_per_kw"])
    return table.rename_axis("bus")


def paths(tree: pd.DataFrame) -> pd.DataFrame:
    """For each bus, ones for the branches between it and the grid. Parents come first."""
    on_path = pd.DataFrame(np.eye(len(tree)), tree.index, tree.index)
    for bus, parent in tree.parent.dropna().items():
        on_path.loc[bus] += on_path.loc[int(parent)]
    return on_path


def power_flow(net: Any, kilowatts: Any) -> tuple[float, float]:
    """The highest loading and the largest drop in voltage, each as a share of its limit."""
    net.load["p_mw"], net.load["q_mvar"] = np.asarray(kilowatts) / 1000, 0.0
    pp.runpp(net, numba=False)
    loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()) / 100
    return loading, (net.ext_grid.vm_pu.iloc[0] - net.res_bus.vm_pu.min()) / MOST_DROP


def main() -> int:
    net, random = kb_extrem_dorfnetz(), np.random.default_rng(1)
    tree, homes = branches(net), net.load.bus
    on_path = paths(tree)
    # A kW at one bus lowers the voltage at another across the branches that their paths share.
    weights = (on_path.loc[homes] * tree.drop_per_kw) @ on_path.T

    hours = np.arange(HOURS)
    usual = 1 + 1.5 * np.exp(-(((hours - 19) / 3) ** 2))
    meters = pd.DataFrame(
        np.tile(usual, DAYS)[:, None] * random.uniform(0.3, 1.7, (DAYS * HOURS, len(homes))),
        index=pd.date_range("2025-01-01", periods=DAYS * HOURS, freq="h"),
        columns=homes,
    )
    on_buses = {"on": "groups", "base": {"variable": "meters"}}
    game = {"kind": "aggregative", "equilibrium": "wardrop", "C": 0.002, "curvature": 0.001}
    tariff = 0.25 - 0.1 * np.cos(2 * np.pi * (hours - 3) / HOURS)
    scenario = {
        "game": game | {"agents": len(homes), "dimension": HOURS, "d": tariff, "group": homes},
        "local": {"lower": 0, "upper": 11, "total": random.uniform(15, 45, len(homes))},
        "samples": {"variables": {"meters": {"samples": meters, "period": "day"}}},
        "constraints": [
            on_buses | {"name": "cable", "tree": tree.parent, "upper": tree.rating},
            on_buses | {"name": "drop", "weights": weights, "upper": MOST_DROP},
        ],
        "region": {"rho": 2, "norm": 1},
        # A year of days is too few for the a priori bound on so many limits.
        "certificate": {"method": "support"},
    }
    result = gne_robust.solve(scenario)
    print(result)

    # In each hour, the day that the linear model puts nearest to each kind of limit.
    loads = meters + np.tile(result.x.T, (DAYS, 1))
    loadings = (loads @ on_path.loc[homes] / tree.rating).max(axis=1)
    drops = (loads @ weights[homes].T).max(axis=1)
    worst = [shares.groupby(shares.index.hour).idxmax() for shares in (loadings, drops)]
    flows = [power_flow(net, loads.loc[time]) for time in pd.concat(worst)]
    loading, drop = np.max(flows, axis=0)
    print(f"AC power flow: loading up to {loading:.3f} of its limit, and drop up to {drop:.3f}.")
    return int(max(loading, drop) > 1 + LINEARISATION_ERROR)


if __name__ == "__main__":
    sys.exit(main())
