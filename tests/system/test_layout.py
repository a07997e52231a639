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


def code_lines(*folders):
    """Each line of these folders of the control plane, without its comment, with the path of its file."""
    for folder in folders:
        paths = sorted((ROOT / "controlplane" / folder).glob("*.[hc]*"))
        assert paths, folder
        for path in paths:
            for line in path.read_text().splitlines():
                yield f"{folder}/{path.name}", line.split("//")[0]


def test_nothing_reaches_through_the_engine():
    """Reports read a SwitchView, and changes call the Engine. The data plane may only be passed on, whole."""
    inside = ("engine/engine.", "engine/switch_view.")
    reaching = re.compile(r"\bbridge\(\)|\bdataplane\(\)(?![,)])|\b(Bridge|Dataplane)\b *[&*]")
    lines = code_lines("engine", "diagnosis", "console", "service", "replay", "app")
    found = [(path, line) for path, line in lines if reaching.search(line)]
    assert any(path.startswith(inside) for path, _ in found), "the pattern no longer matches the engine's own names"
    assert [(path, line) for path, line in found if not path.startswith(inside)] == []


def test_the_diagnosis_and_the_web_pages_use_only_the_read_only_view():
    lines = code_lines("diagnosis", "service")
    assert [(path, line) for path, line in lines if re.search(r"\b[Ee]ngine\b(?!/)", line)] == []
