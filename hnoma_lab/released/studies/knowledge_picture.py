"""The picture of what a scheduler loses as its knowledge of the channels ages."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hnoma_lab.plots import plotting

_LOOKS: dict[str, tuple[str, dict[str, Any]]] = {
    "NOMA uplink": ("hybrid", {}),
    "NOMA uplink, equal energy": ("hybrid", {"marker": "D", "linestyle": "--", "color": "#3C9BD6"}),
    "NOMA downlink": ("hybrid", {"marker": "s", "fillstyle": "none", "linestyle": "-."}),
    "TDMA": ("tdma", {}),
}
_PANELS = {
    "The least expected loss": ["least expected loss"],
    "The min-max design, with a fade margin": ["optimum", "outdated"],
}


def knowledge_picture(table: Any) -> Figure:
    """`table` has design, scheduler, correlation, loss, low and high, by falling correlation."""
    correlations = table[table.scheduler == "outdated"].correlation.unique()
    steps = ["true\ngains", *map("{:g}".format, correlations), "fixed\nschedule"]
    figure, axes = plotting.panels(2, wide=True, sharey=True, height=3.1)
    for ax, (title, schedulers) in zip(axes, _PANELS.items(), strict=True):
        for place, (design, (scheme, look)) in enumerate(_LOOKS.items()):
            rows = table[table.design == design].set_index("scheduler").loc[[*schedulers, "fixed"]]
            x, loss = np.arange(len(steps)) + 0.08 * (place - 1.5), rows.loss.to_numpy()
            plotting.plot_scheme(ax, scheme, x[:-1], loss[:-1], label=design, **look)
            plotting.plot_scheme(ax, scheme, x[-1:], loss[-1:], label=None, **look)
            ax.vlines(x, rows.low, rows.high, color=ax.lines[-1].get_color(), linewidth=0.7)
        ax.set_xticks(range(len(steps)), steps)
        ax.set(title=title, xlabel="correlation of the estimate with the true channel")
    # The losses often lie within a decade, where ticks at the powers of ten would be too few.
    if table.high.max() < 10 * table.low.min():
        axes[0].set(ylabel="loss", ylim=(0, 1.05 * table.high.max()))
        axes[0].yaxis.set_major_formatter("{x:.3g}")
    else:
        axes[0].update_datalim([(0, table.low.min()), (0, table.high.max())])
        plotting.probability_axis(axes[0], "loss")
    plotting.legend(figure)
    return figure
