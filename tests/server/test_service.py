"""The package under systemd: reloads, crashes and who may use it."""
import pytest
from streams import PATIENCE, TIMERS, assert_delivers, assert_snoops, cards_of, join, new_group, start
from streams import wait_until_pruning

from lab.network import wait_for


@pytest.fixture
def cards(installed):
    chosen = cards_of(installed, "virtio")
    start(installed, chosen)
    return chosen


def test_reload_applies_a_file_whole_or_not_at_all(installed, cards):
    installed.configure(cards, {**TIMERS, "robustness": 3})
    installed.run("systemctl reload mldsnoopd")
    installed.configure(cards, {**TIMERS, "robustness": 4, "version": 7})
    assert installed.attempt("systemctl reload mldsnoopd")[0] != 0
    assert installed.ask("show querier")["vlans"][0]["robustness"] == 3
    assert_snoops(installed, *cards)


@pytest.mark.parametrize("signal", ["KILL", "STOP"], ids=["kill -9", "the watchdog"])
def test_it_comes_back_after(installed, cards, signal):
    group = new_group()
    receiver = join(installed, cards[1], group)
    first = installed.unit("MainPID")
    installed.run(f"kill -s {signal} {first}")
    wait_for(
        lambda: installed.unit("MainPID") not in (first, "0") and installed.unit("SubState") == "running",
        "a restart",
        PATIENCE,
    )
    wait_until_pruning(installed)
    assert_delivers(cards[0], receiver, group)


def test_the_group_may_look_but_not_change(installed, cards):
    as_nobody = "setpriv --reuid nobody --regid nogroup"
    assert cards[0].name in installed.run(f"{as_nobody} --groups mldsnoop mldctl show ports")
    assert "permission denied" in installed.attempt(f"{as_nobody} --groups mldsnoop mldctl stop")[1]
    assert "Permission denied" in installed.attempt(f"{as_nobody} --clear-groups mldctl show ports")[1]


def test_workers_that_share_a_core_are_found(installed, cards):
    start(installed, cards, {"workers": 4})
    assert "shared_core" in [row["kind"] for row in installed.ask("diagnose")["findings"]]
