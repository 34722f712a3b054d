"""The picture of what pilots cost."""

from typing import Any

from matplotlib.figure import Figure

from hnoma_lab.plots import plotting

_ALONE = {
    "Rayleigh fading": {"color": "0.1", "marker": "o"},
    "every frame": {"color": "#8E44AD", "marker": "s", "linestyle": "--"},
}
_MEASURES = {
    "peak": {"color": "0.1", "marker": "o", "label": "saving at equal peak power"},
    "energy": {"color": "#A6761D", "marker": "D", "linestyle": "--", "label": "at equal energy"},
}
_LIBRARY = {"marker": "", "linestyle": ":", "label": None}


def pilot_picture(table: Any, pair_title: str) -> Figure:
    """One user above and the pair below, each against the number of blocks.

    `table` has the columns case, equal, blocks, pilots, snr_db, library_snr_db and added_db.
    """
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(plotting.PAGE, 5))
    rows = figure.subfigures(2, squeeze=False)[:, 0]
    alone, pair = (row.subplots(1, 3) for row in rows)
    cases = table.set_index(["case", "equal", "blocks"]).sort_index()
    for case, look in _ALONE.items():
        own = cases.loc[case, "peak"]
        for ax, column in zip(alone, ("snr_db", "added_db", "pilots"), strict=True):
            ax.plot(own[column].where(own.pilots > 0), label=case, **look)
        alone[0].plot(own.library_snr_db, **look | _LIBRARY)
    for equal, look in _MEASURES.items():
        saving = cases.loc["TDMA", equal] - cases.loc["NOMA", equal]
        pair[0].plot(saving.snr_db, **look)
        pair[0].plot(saving.library_snr_db, **look | _LIBRARY)
    pair[0].axhline(0, color="0.5", linewidth=0.6)
    for scheme, case in {"hybrid": "NOMA", "tdma": "TDMA"}.items():
        own = cases.loc[case, "peak"].query("pilots > 0")
        for ax, column in zip(pair[1:], ("added_db", "pilots"), strict=True):
            plotting.plot_scheme(ax, scheme, own.index, own[column], label=case)

    blocks = sorted(set(table.blocks))
    panels = [("One user", alone, "SNR needed (dB)"), (pair_title, pair, "NOMA's saving (dB)")]
    for row, (title, axes, first) in zip(rows, panels, strict=True):
        axes[-1].plot([], [], color="0.4", linestyle=":", label="no pilots (the library)")
        entries = {x.get_label(): x for ax in axes for x in ax.get_legend_handles_labels()[0]}
        legend = {"loc": "outside upper center", "ncols": len(entries), "title_fontsize": 9}
        row.legend(handles=entries.values(), title=title, **legend)
        labels = (first, "power to add (dB)", "best pilots per block")
        for ax, label in zip(axes, labels, strict=True):
            ax.set(xscale="log", xlabel="fading blocks", ylabel=label)
            ax.set_xticks(blocks, map(str, blocks))
            ax.minorticks_off()
            ax.update_datalim([(blocks[0], 0)])
            ax.autoscale_view()
    return figure
