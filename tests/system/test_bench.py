"""That the benchmarks run and check their output. No test looks at a speed."""
import json

import pytest

pytestmark = pytest.mark.release_build


def test_every_workload_is_forwarded_correctly(run):
    rows = json.loads(run("mldbench", "--json", "--time=1ms", "--frames=4000", "--groups=100").stdout)["results"]
    assert len(rows) == 22
    assert all(row["correct"] and row["packets_per_second"] > 0 and row["latency_p99_us"] > 0 for row in rows)


def test_a_workload_is_written_the_same_for_the_same_seed_and_replays(run, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        run("mldbench", "--workload=iptv", "--frames=500", "--groups=50", f"--seed={seed}", f"--write={name}")
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes() != (tmp_path / "c").read_bytes()
    assert run("mldbench", "--time=1ms", "--churn=1000", "a").stdout.splitlines()[1].split()[:2] == ["a", "yes"]


def test_video_is_copied_into_every_vlan_in_order(run):
    (row,) = json.loads(run("mldbench", "--json", "--time=10ms", "--replicate=1000").stdout)["results"]
    assert row["correct"] and row["copies_per_second"] > 0


def test_the_parts_are_all_timed(run):
    rows = json.loads(run("mldbench", "--json", "--benchmark_min_time=0.001", "--benchmark_filter=-1048576").stdout)[
        "benchmarks"
    ]
    assert {row["name"].split("/")[0] for row in rows} == {
        "checksum",
        "classify",
        "lookup",
        "state_machine",
        "whole_path",
    }
    assert not any(row.get("error_occurred") for row in rows)


def test_every_zapping_subscriber_ends_with_its_own_channel(run):
    rows = json.loads(run("mldbench", "--json", "--zapping=300").stdout)["zapping"]
    assert {row["protocol"]: row["zaps"] for row in rows} == dict.fromkeys(("MLDv2", "MLDv1", "IGMPv3", "IGMPv2"), 1500)


def test_four_million_records_are_learned_listed_and_expired_within_their_memory(run):
    (row,) = json.loads(run("mldbench", "--json", "--scale=4000000").stdout)["scale"]
    assert row["bytes_per_record"] <= 256
