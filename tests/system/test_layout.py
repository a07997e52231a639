"""Includes point one way, in the order of docs/architecture.md."""
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
CONTROL_PLANE = "protocol config capture insight snooping bridge engine diagnosis console service replay app"
LAYERS = ["common/", "dataplane/", *(f"controlplane/{name}/" for name in CONTROL_PLANE.split()), "bench/"]


def layer_of(path):
    (layer,) = (number for number, folder in enumerate(LAYERS) if path.startswith(folder))
    return layer


def test_no_file_includes_from_a_layer_above_its_own():
    includes = [
        (str(path.relative_to(ROOT)), included)
        for top in ("common", "dataplane", "controlplane", "bench")
        for path in (ROOT / top).rglob("*")
        if path.suffix in (".h", ".cpp")
        for included in re.findall(r'^#include "(.*/.*)"', path.read_text(), re.M)
    ]
    assert len(includes) > 500
    assert [pair for pair in includes if layer_of(pair[1]) > layer_of(pair[0])] == []
