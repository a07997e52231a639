"""The Debian package, unpacked away from the checkout."""
import re
import shutil
import subprocess

import pytest

from lab import appliance as lab_appliance
from lab import frames
from lab.appliance import ROOT
from lab.demo import COUNT, DemoLab

pytestmark = pytest.mark.release_build
OLD_PROCESSOR = ["qemu-x86_64", "-cpu", "Nehalem"]


def output_of(*command):
    return subprocess.run(command, check=True, cwd="/", stdout=subprocess.PIPE, text=True, timeout=1500).stdout


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    return output_of(ROOT / "scripts/package.sh", tmp_path_factory.mktemp("dist")).strip()


@pytest.fixture(scope="module")
def root(package, tmp_path_factory):
    folder = tmp_path_factory.mktemp("root")
    output_of("dpkg", "-x", package, folder)
    return folder


@pytest.fixture
def installed(root, monkeypatch):
    monkeypatch.setattr(lab_appliance, "PROGRAMS", root / "usr/bin")


def test_it_depends_on_its_libraries_and_drivers(package):
    def named_in(field):
        names = re.findall(r"[\w.+-]+", output_of("dpkg-deb", "-f", package, field))
        return {re.sub(r"-?\d\d$", "", name) for name in names}

    drivers = {f"librte-{name}" for name in ("eal", "mempool-ring", "net-af-packet", "net-af-xdp", "net-pcap")}
    assert named_in("Depends") >= drivers | {"libedit2", "librte-net-bond"}
    assert named_in("Recommends") >= {f"librte-net-{name}" for name in ("igc", "ena", "e1000", "mlx5")}


def test_only_the_daemon_loads_dpdks_port_libraries(root):
    assert "librte_ethdev" in output_of("ldd", root / "usr/bin/mldsnoopd")
    assert "librte_ethdev" not in output_of("ldd", root / "usr/bin/mldreplay")
    assert "librte_" not in output_of("ldd", root / "usr/bin/mldctl")


def test_lintian_finds_nothing(package):
    done = subprocess.run(["lintian", "--fail-on=error,warning", package], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr


def test_it_has_a_script_that_stops_the_service_on_removal(package):
    assert "deb-systemd-invoke stop mldsnoopd.service" in output_of("dpkg-deb", "--info", package, "prerm")


@pytest.fixture(scope="module")
def unit(root):
    (file,) = root.glob("**/systemd/system/mldsnoopd.service")
    return file.read_text()


def test_it_has_pages_completion_and_a_valid_example_and_knows_no_checkout(root):
    for program in ("mldsnoopd", "mldctl", "mldreplay", "mldbench"):
        (page,) = root.glob(f"usr/share/man/man?/{program}.?.gz")
        text = output_of("zcat", page).replace("\\", "")
        assert [
            option
            for option in re.findall(r"--[a-z-]+", output_of(root / "usr/bin" / program, "--help"))
            if option not in text
        ] == []
        assert str(ROOT).encode() not in (root / "usr/bin" / program).read_bytes()
    assert "valid" in output_of(root / "usr/bin/mldsnoopd", "--check", "--config", root / "etc/mldsnoop/mldsnoopd.conf")


def test_bash_completes_options_and_live_words(root, appliance):
    def complete(*words):
        script = f"PATH={root}/usr/bin:$PATH; . {root}/usr/share/bash-completion/completions/$1; "
        script += 'COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _mldsnoop; echo "${COMPREPLY[*]}"'
        return output_of("bash", "-c", script, "bash", *words).split()

    assert complete("mldreplay", "--spl") == ["--split-by-mac"]
    assert complete("mldctl", "--socket", appliance.socket, "show", "groups", "port", "") == ["hosts", "uplink"]


def test_systemd_accepts_the_unit(root, unit, tmp_path):
    file = tmp_path / "mldsnoopd.service"
    file.write_text(unit.replace("=/usr/bin/", f"={root}/usr/bin/"))
    done = subprocess.run(["systemd-analyze", "verify", "--man=no", file], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("prefix, lines", [("", "^"), ("xdp:", "^#?")], ids=["as shipped", "with the lines for xdp"])
def test_it_runs_the_demo_lab_with_only_the_units_capabilities(unit, installed, cleanup, privileged, prefix, lines):
    granted = "".join(re.findall(lines + "CapabilityBoundingSet=(.*)", unit, re.MULTILINE))
    bounds = "--bounding-set=-all" + granted.lower().replace("cap_", ",+").replace(" ", "")
    lab = DemoLab(cleanup, prefix, ["setpriv", "--no-new-privs", bounds])
    assert [received.socket for received in lab.send_streams().values()] == [COUNT, COUNT, COUNT, 0, COUNT]


def test_it_runs_on_a_processor_without_avx2(installed, cleanup, tmp_path):
    long_report = frames.report([(frames.ALLOW, "ff3e::1", [f"2001:db8::{number + 1}" for number in range(40)])])
    ports = {"hosts": f"net_pcap0,rx_pcap={frames.write_pcap(tmp_path / 'joins', [(0, long_report)])}"}
    running = lab_appliance.Appliance(cleanup, ports, launcher=OLD_PROCESSOR)
    running.wait_for_listeners("ff3e::1", "hosts")
    assert running.ask("show version")["checksum"] == "portable"


def test_meson_installs_to_any_prefix(tmp_path):
    # Beside build/, so that the compiler's cache has everything.
    folder = ROOT / "build-prefix"
    shutil.rmtree(folder, ignore_errors=True)
    output_of("meson", "setup", folder, ROOT, f"--prefix={tmp_path}")
    output_of("meson", "install", "-C", folder)
    shutil.rmtree(folder)
    assert output_of(tmp_path / "bin/mldctl", "--version").startswith("mldctl")
    assert f"ExecStart={tmp_path}/bin/mldsnoopd" in (tmp_path / "lib/systemd/system/mldsnoopd.service").read_text()
