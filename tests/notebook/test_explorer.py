import re

import pytest

import hnoma_core as hn
from hnoma_lab.widgets.explorer import Explorer


def explore(**settings):
    explorer = Explorer()
    for name, value in settings.items():
        explorer.controls[name].value = value
    explorer.update()  # Directly, as a widget's callback would swallow an exception.
    return explorer


def test_a_slider_changes_the_numbers_and_the_picture():
    before, after = explore(), explore(energy_budget=2500)
    best = hn.minimize_error([[0.3, 1.5], [0.8, 2.0]], hn.Scenario(800, 650, noise_power=0.2))
    assert f"{best.max_error[0]:.3g}" in before.message.value
    assert "Binding: blocklength; energy" in before.message.value
    assert "Binding: blocklength; power limit" in after.message.value
    assert bytes(before.picture.value) != bytes(after.picture.value)


def number_after(words, explorer):
    return float(re.search(f"{words}([-+.e\\d]+)", explorer.message.value)[1])


def test_it_opens_at_a_loss_that_a_link_could_have_and_with_the_floor_slack():
    explorer = Explorer()
    assert 1e-7 < number_after("Loss: ", explorer) < 1e-4
    assert "threshold" not in explorer.message.value


def test_less_energy_makes_the_floor_bind_and_leaves_symbols_unused():
    for energy in (480, 500, 520):
        explorer = explore(energy_budget=energy)
        assert "Binding: energy; SINR threshold" in explorer.message.value
        assert number_after("Used: ", explorer) < 0.95 * 800


@pytest.mark.parametrize(("gain", "shares"), [(0.8, False), (1, False), (3, True), (4, True)])
def test_an_adaptive_pair_shares_its_slot_when_its_gains_are_unlike(gain, shares, monkeypatch):
    explorer, results = explore(scheme="adaptive"), []
    monkeypatch.setattr(explorer, "_show", lambda lines, result, users: results.append(result))
    explorer.gains[3].value = gain
    assert results[-1].shared[0, 1] == shares and results[-1].served.all()


def test_a_low_gain_improves_the_error_and_loses_half_of_the_packets():
    explorer = Explorer()
    before = number_after("who are served: ", explorer)
    explorer.gains[0].value = 0.1
    assert number_after("who are served: ", explorer) < 1e-9 * before
    assert "Loss: 50.0%" in explorer.message.value


def test_a_strict_queue_costs_over_half_of_the_effective_capacity():
    explorer = explore(design="effective capacity")
    before = number_after("Effective capacity: ", explorer)
    explorer.controls["qos_exponent"].value = 0.01
    assert 0 < number_after("Effective capacity: ", explorer) < before / 2


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"noise_power": 0.35}, "Loss: 50.0% of all"),  # The first pair is dropped.
        ({"total_blocklength": 100}, "Loss: 100% of all"),
        ({"noise_power": 1, "max_power": 0.1}, "Loss: 100% of all"),
        ({"design": "effective capacity"}, "Loss of service"),
    ],
)
def test_the_loss_comes_first_and_counts_whoever_is_not_served(settings, words):
    assert explore(**settings).message.value.startswith(f"<b>{words}")


def test_a_loss_below_the_smallest_float_is_not_shown_as_none():
    message = explore(users=1, total_blocklength=3000, energy_budget=3000).message.value
    exponent = re.match(r"<b>Loss: [1-9]\.\d\de(-\d+) ", message)
    assert exponent and int(exponent[1]) < -400


def test_the_papers_algorithm_fails_on_the_opening_frame_against_its_own_prediction():
    exact = number_after("who are served: ", Explorer())
    explorer = explore(scheme="hybrid_approx")
    assert "Infeasible" in explorer.message.value and "the noise out" in explorer.message.value
    predicted = re.search(r"predicted a largest error of (\S+)\.", explorer.message.value)
    assert float(predicted[1]) < exact
    assert "predicted" not in Explorer().message.value
    assert number_after("Loss: ", explore(scheme="hybrid_approx", noise_power=0.05)) < 1e-4


def test_a_bug_is_raised_and_leaves_no_old_result_in_view(monkeypatch):
    explorer = Explorer()
    monkeypatch.setattr("hnoma_lab.widgets.explorer.minimize_error", lambda *_: int("broken"))
    with pytest.raises(ValueError, match="broken"):
        explorer.update()
    assert "failed" in explorer.message.value and explorer.picture.layout.display == "none"


@pytest.mark.filterwarnings("error")
def test_a_capacity_that_its_frames_cannot_support_is_marked_in_the_message():
    doubt, capacity = "far too high", {"design": "effective capacity"}
    assert doubt not in explore(**capacity).message.value
    assert doubt in explore(noise_power=0.001, qos_exponent=0.1, **capacity).message.value


def test_the_schemes_are_offered_in_words_that_call_no_local_optimum_exact():
    options = Explorer().controls["scheme"].options
    assert tuple(options.values()) == hn.SCHEMES
    assert not [label for label in options if "exact" in label or "_" in label]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"total_blocklength": 100}, "Infeasible"),
        ({"noise_power": 1, "max_power": 0.1}, "Nobody is admitted"),
        (
            {"design": "effective capacity", "total_blocklength": 100, "scheme": "tdma"},
            "do not fit",
        ),
    ],
)
def test_an_impossible_setting_is_explained(settings, words):
    explorer = explore(**settings)
    assert words in explorer.message.value
    assert explorer.picture.layout.display == "none"


@pytest.mark.parametrize("scheme", hn.SCHEMES)
def test_every_scheme_in_both_designs_with_a_dropped_pair_and_a_lone_user(scheme):
    explorer = explore(users=5, scheme=scheme, noise_power=0.35)
    for design, words in {
        "reliability": "Dropped: user A, user B",
        "effective capacity": "bit/symbol",
    }.items():
        explorer.controls["design"].value = design
        explorer.update()
        assert words in explorer.message.value


def test_a_picture_keeps_nothing_of_the_one_before(monkeypatch):
    def pictures():
        explorer = explore(noise_power=0.05)
        for name, value in [
            ("design", "effective capacity"),
            ("max_power", 0.3),
            ("users", 7),
            ("design", "reliability"),
            ("total_blocklength", 3000),
            ("scheme", "tdma"),
            ("users", 1),
            ("packet_bits", 2048),
            ("energy_budget", 300),
        ]:
            explorer.controls[name].value = value
            yield bytes(explorer.picture.value)

    reused = list(pictures())
    monkeypatch.setattr("hnoma_lab.widgets.explorer._emptied", lambda ax: ax.clear() or ax)
    assert len(set(reused)) > 6
    assert [a == b for a, b in zip(reused, pictures(), strict=True)] == [True] * len(reused)
