"""Sliders in, a frame out."""

import html
import io
from typing import Any

import ipywidgets as widgets
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import logsumexp

from hnoma_core import (
    SCHEMES,
    ErrorResult,
    Refusal,
    Scenario,
    group_users,
    maximize_effective_capacity,
    minimize_error,
    rayleigh_gains,
)
from hnoma_core.results import Allocation
from hnoma_core.support.validation import slips_already_named
from hnoma_lab.reports.display import format_log, format_share

from ..plots import plotting

FIRST_GAINS = (0.3, 1.5, 0.8, 2.0, 0.5, 1.0, 0.4, 3.0)
# Letters, since "user 1" is the weaker user of any pair, and a slider can make either one that.
USERS = "ABCDEFGH"
FADING_FRAMES = 200
# One menu serves both designs, and the capacity design's optimum is only known to be local.
NAMES = plotting.NAMES | {"hybrid": "Hybrid, optimized", "tdma": "TDMA, optimized"}


class Explorer:
    """`controls` by name; `message` and `picture` follow them."""

    def __init__(self) -> None:
        plotting.use_style()
        menu: dict[str, Any] = {
            "style": {"description_width": "150px"},
            "layout": {"width": "380px", "height": "26px", "margin": "0 12px 0 0"},
        }
        slider: dict[str, Any] = {**menu, "continuous_update": False}
        log_slider = {**slider, "step": 0.02, "readout_format": ".3g"}
        # It opens at a loss that a real link might aim for, just above the SINR threshold.
        self.controls = {
            "design": widgets.Dropdown(
                options=["reliability", "effective capacity"], description="design", **menu
            ),
            "scheme": widgets.Dropdown(
                options={NAMES[scheme]: scheme for scheme in SCHEMES}, description="scheme", **menu
            ),
            "users": widgets.IntSlider(
                4, min=1, max=len(FIRST_GAINS), description="users", **slider
            ),
            "total_blocklength": widgets.IntSlider(
                800, min=100, max=3000, step=50, description="blocklength M", **slider
            ),
            "energy_budget": widgets.IntSlider(
                650, min=50, max=3000, step=10, description="energy E (W·symbols)", **slider
            ),
            "max_power": widgets.FloatLogSlider(
                1, min=-1, max=1, description="power limit (W)", **log_slider
            ),
            "noise_power": widgets.FloatLogSlider(
                0.2, min=-3, max=0, description="noise (W)", **log_slider
            ),
            "packet_bits": widgets.IntSlider(
                320, min=32, max=2048, step=32, description="packet (bits)", **slider
            ),
            "qos_exponent": widgets.FloatLogSlider(
                1e-3, min=-5, max=-1, description="θ (per bit)", **log_slider
            ),
        }
        self.gains = [
            widgets.FloatLogSlider(
                gain, min=-2, max=1, description=f"gain of user {user}", **log_slider
            )
            for user, gain in zip(USERS, FIRST_GAINS, strict=True)
        ]
        self.message, self.picture = widgets.HTML(), widgets.Image(layout={"max_width": "100%"})
        self.message.add_class("explorer-message")
        # One canvas with fixed margins: a new layout, or savefig's dry run, would double the wait.
        figure = Figure(figsize=(5.6, 2.1), dpi=125)
        figure.set_layout_engine("none")
        self._canvas = FigureCanvasAgg(figure)
        margins = {"left": 0.1, "right": 0.99, "bottom": 0.19, "top": 0.96, "wspace": 0.34}
        self._axes = figure.subplots(1, 2, width_ratios=[1.25, 1], gridspec_kw=margins)
        for control in [*self.controls.values(), *self.gains]:
            control.observe(self.update, "value")
        self.update()

    def _ipython_display_(self) -> None:
        from IPython.display import display

        # Side by side, both fit on a laptop's screen. In a narrow window the result goes on top.
        controls = widgets.VBox([*self.controls.values(), *self.gains], layout={"flex": "none"})
        column = {"flex": "1 1 420px", "max_width": "700px"}
        result = widgets.VBox([self.message, self.picture], layout=column)
        row = {"flex_flow": "row wrap-reverse", "align_items": "flex-end"}
        display(widgets.HBox([controls, result], layout=row))

    def update(self, _change: object = None) -> None:
        settings = {name: control.value for name, control in self.controls.items()}
        reliability, users = settings.pop("design") == "reliability", settings.pop("users")
        scheme, theta = settings.pop("scheme"), settings.pop("qos_exponent")
        self.controls["packet_bits"].disabled = not reliability
        self.controls["qos_exponent"].disabled = reliability
        for user, slider in enumerate(self.gains):
            slider.layout.display = None if user < users else "none"
        gains, scenario = (
            np.array([slider.value for slider in self.gains[:users]]),
            Scenario(**settings),
        )
        try:
            if reliability:
                result: Any = minimize_error(group_users(gains), scenario, scheme)
            else:
                fading = rayleigh_gains(FADING_FRAMES, users, 1, seed=0)[..., 0]
                fading[0] = 1  # The frame that is drawn has the sliders' own gains.
                frames = group_users(fading * gains)
                with slips_already_named():  # `explain` gives the warning its place.
                    result = maximize_effective_capacity(
                        frames, scenario, scheme, qos_exponent=theta
                    )
        except Refusal as refusal:
            self._show([f"This setting cannot be solved. {refusal}"], None, users)
        except Exception as fault:  # Jupyter only logs it, and would keep the last result in view.
            self._show([f"The calculation failed with {fault!r}"], None, users)
            raise
        else:
            self._show(explain(result), result, users)

    def _show(self, lines: list[str], result: Any, users: int) -> None:
        first, *rest = map(html.escape, lines)
        self.message.value = "<br>".join([f"<b>{first}</b>", *rest])
        drawable = result is not None and result.served.any()
        self.picture.layout.display = None if drawable else "none"
        if not drawable:
            return
        frame, bars = map(_emptied, self._axes)
        plotting.plot_frame(frame, result, names=USERS)
        if isinstance(result, ErrorResult):
            errors = plotting.log10(result.log_loss.ravel()[:users])
            bars.stem(errors, linefmt="0.6", markerfmt="ko", basefmt=" ")
            plotting.error_axis(bars, "loss")
        else:
            bars.bar(range(users), result.effective_capacity.ravel()[:users], color="0.6")
            bars.set_ylabel("effective capacity\n(bit/frame)")
        bars.set(xlabel="user", xlim=(-0.6, users - 0.4))
        bars.set_xticks(range(users), USERS[:users])
        frame.yaxis.set_major_locator(MaxNLocator(4))
        buffer = io.BytesIO()
        self._canvas.print_png(buffer, pil_kwargs={"compress_level": 1})
        self.picture.value = buffer.getvalue()


def _emptied(ax: Axes) -> Axes:
    """Like `ax.clear()`, but it keeps the ticks, which are slow to build."""
    for drawn in (ax.containers, ax.texts, ax.patches):
        while drawn:
            drawn[0].remove()
    ax.relim()
    ax.set(yscale="linear", autoscaley_on=True)
    return ax


def explain(result: Any) -> list[str]:
    """The loss, the outcome, who was dropped, and which limits bind in the first frame."""
    if not isinstance(result, ErrorResult):
        outcome = (
            f"Effective capacity: {result.normalized_sum:.3f} bit/symbol in all, over "
            f"{FADING_FRAMES} Rayleigh frames with these mean gains. The frame drawn is unfaded."
        )
        if result.warning:
            outcome += (
                " Rarer fades than these decide so strict a queue, so that may be far too high."
            )
    elif result.status[0] == "infeasible":
        outcome = (
            "Infeasible: under this scheme someone would lose over half of their packets. Try "
            "another scheme, more symbols, energy or power, less noise, or fewer bits or users."
        )
    elif result.status[0] == "empty":
        outcome = "Nobody is admitted."
    elif result.status[0] == "unconverged":
        outcome = "The solver did not converge here; move any slider a little."
    else:
        outcome = (
            f"Largest error among the users who are served: {format_log(result.log_max_error[0])}"
        )
    lines = [_loss(result), outcome]
    if (
        isinstance(result, ErrorResult)
        and result.scheme == "hybrid_approx"
        and result.admitted.any()
    ):
        lines.append(
            "The paper's algorithm, which leaves the noise out of the stronger user's SINR, "
            f"predicted a largest error of {format_log(result.promised_log_max_error[0])}."
        )
    dropped = ~result.admitted[0] & ~np.isnan(result.gains[0])
    if dropped.any():
        lines.append(
            f"Dropped: {_users(result, dropped)}. At full power their pair cannot reach the SINR "
            "threshold; raise the gain or the power limit, or lower the noise."
        )
    if result.served[0].any():
        energy = "units of energy" if isinstance(result, ErrorResult) else "units of mean energy"
        lines.append(
            f"Used: {result.symbols_used[0]:.0f} symbols and {result.energy_used.mean():.0f} "
            f"{energy}. Binding: {'; '.join(_binding(result)) or 'nothing'}."
        )
    return lines


def _loss(result: Any) -> str:
    present = ~np.isnan(result.gains)
    if not isinstance(result, ErrorResult):
        unserved = format_share(np.mean(~result.served[present]))
        return f"Loss of service: a user gets no slot in {unserved} of the frames, on average."
    # In logarithms, as a mean of tiny errors would underflow and read as no loss.
    log_loss = logsumexp(result.log_loss[present]) - np.log(present.sum())
    share = format_log(log_loss) if log_loss < -7 else format_share(min(np.exp(log_loss), 1))
    return f"Loss: {share} of all packets, counting those of users who are not served."


def _binding(result: Allocation) -> list[str]:
    def at(value: Any, limit: float) -> Any:
        return np.isclose(value, limit, rtol=1e-3, atol=0)

    scenario = result.scenario
    budgets = {
        "blocklength": at(result.symbols_used[0], scenario.total_blocklength),
        "energy": at(result.energy_used.mean(), scenario.energy_budget),
    }
    limits = {
        "power limit": at(result.power[0], scenario.max_power),
        "SINR threshold": at(result.sinr[0], scenario.min_sinr),
    }
    return [name for name, binds in budgets.items() if binds] + [
        f"{name} ({_users(result, binds)})" for name, binds in limits.items() if binds.any()
    ]


def _users(result: Allocation, chosen: Any) -> str:
    return ", ".join(f"user {USERS[user]}" for user in result.user[0][chosen])
