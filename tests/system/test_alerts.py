"""The shipped alert rules, under promtool."""
import json
import re
import subprocess

import pytest

from lab.appliance import PEERS, ROOT

pytestmark = pytest.mark.release_build

RULES = ROOT / "conf/alerts.yml"
STREAM = '{vlan="1",group="ff15::1",source="2001:db8::1"}'
WATCHED = {f"stream_listeners{STREAM}": "1x20"}
# Each alert, with series that must raise it within 15 minutes, and series that must not.
CASES = [
    ("StreamStopped", {f"stream_up{STREAM}": "1 0x20", **WATCHED}, {f"stream_listeners{STREAM}": "0x20"}),
    ("StreamDamaged", {f"stream_lost{STREAM}": "0+1x20", **WATCHED}, {f"stream_lost{STREAM}": "9x12 8x8"}),
    (
        "StreamDamaged",
        {f"stream_continuity_errors_total{STREAM}": "0+1x20", **WATCHED},
        {f"stream_listeners{STREAM}": "0x20"},
    ),
    (
        "EgressDrops",
        {'tx_dropped_wanted_total{port="a"}': "0+5x20"},
        {'tx_dropped_wanted_total{port="a"}': "5x20", 'tx_dropped_total{port="a"}': "0+5x20"},
    ),
    ("IngressDrops", {'rx_missed_total{port="a"}': "0+5x20"}, {'rx_missed_total{port="a"}': "5x20"}),
    ("LinkLost", {'port_up{port="a"}': "1 0x20"}, {'port_up{port="a"}': "0x20"}),
    ("Flooding", {'vlan_pruning{vlan="1"}': "1 0x20"}, {'vlan_pruning{vlan="1"}': "1x10 0x10"}),
    ("Flooding", {'vlan_igmp_pruning{vlan="1"}': "1 0x20"}, {'vlan_igmp_pruning{vlan="1"}': "0x20"}),
    ("Loop", {'port_blocked{port="a"}': "0x10 1x10"}, {'port_blocked{port="a"}': "1x10 0x10"}),
    ("Stopped", {"forwarding": "1 0x20"}, {"forwarding": "1x20"}),
    ("WorkerStalled", {'worker_stalled{worker="0"}': "0x10 1x10"}, {'worker_stalled{worker="0"}': "0x20"}),
]


def scenario(alert, series, fires):
    firing = f'count(ALERTS{{alertname="Mldsnoop{alert}",alertstate="firing"}})'
    return {
        "interval": "1m",
        "input_series": [{"series": f"mldsnoop_{name}", "values": values} for name, values in series.items()],
        "promql_expr_test": [
            {"expr": firing, "eval_time": "15m", "exp_samples": [{"labels": "{}", "value": 1}] if fires else []}
        ],
    }


def test_every_alert_fires_for_its_fault_and_not_for_a_lookalike(tmp_path):
    assert {case[0] for case in CASES} == set(re.findall(r"alert: Mldsnoop(\w+)", RULES.read_text()))
    tests = [scenario(alert, bad, True) for alert, bad, _ in CASES]
    tests += [scenario(alert, {**bad, **harmless}, False) for alert, bad, harmless in CASES]
    (tmp_path / "tests.yml").write_text(json.dumps({"rule_files": [str(RULES)], "tests": tests}))
    done = subprocess.run(
        [PEERS / "usr/bin/promtool", "test", "rules", tmp_path / "tests.yml"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
