"""A configuration of each released format keeps its meaning."""
import json
import shutil
from pathlib import Path

import pytest

FORMATS = Path(__file__).parents[1] / "formats"


@pytest.mark.parametrize("name", ["1", "1-subscribers"])
def test_it_opens_whole_and_saving_leaves_it_alone(run, tmp_path, name):
    file = Path(shutil.copy(FORMATS / f"{name}.conf", tmp_path))
    run("mldsnoopd", "--check", "--config", file)
    printed = run("mldreplay", "--json", "--config", file, "--at=0:show running-config", "--at=0:save").stdout
    assert json.loads(printed.splitlines()[0])["settings"] == json.loads((FORMATS / f"{name}.json").read_text())
    assert file.read_bytes() == (FORMATS / f"{name}.conf").read_bytes()


def test_the_iptv_example_loads_without_a_warning_and_keeps_its_rooms_in_two_sections(run):
    example = FORMATS.parents[1] / "conf/iptv.conf"
    checked = run("mldsnoopd", "--check", "--config", example)
    assert "valid: 4 port(s)" in checked.stdout and checked.stderr == ""
    printed = run("mldreplay", "--config", example, "--at=0:show running-config").stdout
    assert "[vlan.101,103-1000,1002-1100]\nprofile = basic\n\n[vlan.102,1001]\nprofile = premium\n" in printed
