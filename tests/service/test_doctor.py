"""Each fault is made for real, and the doctor must name it and its cure."""

import json
import os
import socket
import threading
import time
from contextlib import contextmanager

import pytest

from bci_online import BciError
from bci_online.io.checkpoints import Checkpoints
from bci_online.io.keys import generate_keys
from bci_online.io.lsl.library import lsl
from bci_online.io.lsl.outlets import MarkerOutlet
from bci_online.io.model_file import save_model
from bci_online.service.doctor import checks
from bci_online.service.doctor.streams import check_streams
from bci_online.service.supervisor import claimed
from bci_online.simulate import SimulatedAmplifier, SimulatedUser
from tests.support.daemon import Daemon, cli
from tests.support.models import make_config, simulated_model
from tests.support.ports import reserved_ports
from tests.support.streams import unique
from tests.support.systems import WINDOWS, not_on_windows


def by_check(findings):
    return {finding.check: f"{finding.result}: {finding.message}" for finding in findings}


def doctor(folder, *arguments, **options):
    """The exit code and the findings of the real command."""
    done = cli("doctor", "--json", *arguments, cwd=folder, **options)
    answer = json.loads(done.stdout)
    assert answer["ok"] == (done.returncode == 0)
    return done.returncode, {
        c["check"]: "{result}: {message}".format(**c) for c in answer["checks"]
    }


def own_endpoints():
    ports = zip(("publish", "control"), reserved_ports(2), strict=True)
    return {name: f"tcp://127.0.0.1:{port}" for name, port in ports}


class Lab:
    def __init__(self):
        self.name, self.cue_name = unique("EEG"), unique("Cues")

    def amplifier(self, user=None, **options):
        return SimulatedAmplifier(user or SimulatedUser(), self.name, self.cue_name, **options)

    def examine(self, model=None, **cues):
        config = make_config(source={"name": self.name}, cues={"stream": self.cue_name} | cues)
        return by_check(check_streams(config, model))


@pytest.fixture
def lab():
    return Lab()


@contextmanager
def cues_stamped_by(clock):
    name, done = unique("Cues"), threading.Event()

    def send():
        while not done.wait(0.2):
            outlet.push("769", clock())

    with MarkerOutlet(name) as outlet:
        (thread := threading.Thread(target=send)).start()
        try:
            yield name
        finally:
            done.set()
            thread.join()


def test_a_sound_set_up_passes_beside_its_running_daemon_and_after_it(tmp_path):
    def snapshot():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}

    model = simulated_model()
    with Daemon(tmp_path, model) as daemon, daemon.amplifier(SimulatedUser()):
        daemon.wait_status(state="running")
        code, found = doctor(tmp_path, "--config", daemon.config_path)
        assert code == 0, found
        assert {check for check in found if not found[check].startswith("ok")} == {"cue clock"}
        assert "held by a bci-online daemon" in found["control"]
        assert "held by a bci-online daemon" in found["publish"]
        assert f"{model.id}, from the newest checkpoint" in found["model"]

        daemon.stop()
        before = snapshot()
        done = cli("doctor", "--config", daemon.config_path)
        assert done.returncode == 0, done.stdout
        assert f"ok    publish     {daemon.publish} is free." in done.stdout.splitlines()
        assert snapshot() == before


def test_without_liblsl_the_rest_is_still_checked(tmp_path):
    (tmp_path / "liblsl.so").write_text("not a library")
    (tmp_path / "model.npz").write_text("not a model")
    settings = [f"output.{name}={endpoint}" for name, endpoint in own_endpoints().items()]
    arguments = [f"--set={setting}" for setting in (*settings, "storage.directory=state")]
    environment = os.environ | {"PYLSL_LIB": str(tmp_path / "liblsl.so")}
    code, found = doctor(tmp_path, "--model", "model.npz", *arguments, env=environment)
    assert code == 2
    assert found["liblsl"].startswith("fail") and "conda install" in found["liblsl"]
    assert found["model"].startswith("fail") and "model.npz" in found["model"]
    assert found["state"].endswith("can be created.")
    assert not (tmp_path / "state").exists()


def test_missing_streams_are_told_with_those_in_reach(lab):
    with MarkerOutlet(other := unique("Other")):
        found = lab.examine()
    assert found["stream"].startswith("fail: No LSL stream") and other in found["stream"]
    assert found["cues"].startswith("warn") and "correct cues.stream" in found["cues"]


def test_duplicate_streams(lab):
    with lab.amplifier(source_id="one"), lab.amplifier(source_id="two"):
        found = lab.examine()
    assert found["stream"].startswith("fail: 2 LSL") and "source.source_id" in found["stream"]
    assert found["cues"].startswith("fail: 2 LSL")


def test_a_silent_stream(lab):
    with lab.amplifier() as amplifier:
        amplifier.freeze()
        assert "is there, but silent" in lab.examine()["stream"]


def test_a_rate_other_than_the_declared_one(lab):
    with lab.amplifier() as amplifier:
        amplifier.send_at(500.0)
        result, real_hz, *rest = lab.examine()["rate"].split()
    assert (result, float(real_hz)) == ("fail:", pytest.approx(500, rel=0.2))
    assert "250 Hz are declared" in " ".join(rest)


@pytest.mark.parametrize(
    ("step_s", "expected"),
    [(-3, "fail: The signal is 3."), (5, "s ahead"), (5000, "s off the LSL clock")],
)
def test_a_signal_off_the_local_clock(lab, step_s, expected):
    with lab.amplifier() as amplifier:
        amplifier.step_stamps(step_s)
        found = lab.examine()
    assert expected in found["clock"] and "local_clock()" in found["clock"]
    assert found["channels"].startswith("ok")


@pytest.mark.parametrize(("step_s", "result"), [(0, "ok"), (-4, "warn"), (1e6, "fail")])
def test_the_clock_of_the_cues(lab, step_s, result):
    with lab.amplifier(), cues_stamped_by(lambda: lsl().local_clock() + step_s) as name:
        assert lab.examine(stream=name)["cue clock"].startswith(result)


def test_cues_in_unix_time_are_fine(lab):
    with lab.amplifier(), cues_stamped_by(time.time) as name:
        assert lab.examine(stream=name)["cue clock"].startswith("ok")


def test_another_montage_and_a_dead_electrode(lab):
    user = SimulatedUser(8)
    user.set_fault("C3", "flat")
    with lab.amplifier(user):
        found = lab.examine(simulated_model())
    assert found["channels"].startswith("fail") and "'FC3'" in found["channels"]
    assert found["electrodes"].startswith("warn: In trouble: C3 (flat).")


def test_a_port_held_by_another_program():
    with socket.create_server(("127.0.0.1", 0)) as other:
        taken = {"control": f"tcp://127.0.0.1:{other.getsockname()[1]}"}
        findings, daemon_answers = checks.check_ports(make_config(output=own_endpoints() | taken))
    found = by_check(findings)
    assert found["publish"].startswith("ok") and not daemon_answers
    assert found["control"].startswith("fail") and "change output.control" in found["control"]


def test_endpoints_that_the_daemon_would_refuse(tmp_path):
    output = {"publish": "5555", "control": f"ipc://{tmp_path}/absent/control"}
    found = by_check(checks.check_ports(make_config(output=output))[0])
    assert "is no endpoint" in found["publish"]
    assert ("no ipc://" if WINDOWS else "its folder is not writable") in found["control"]
    twice = dict.fromkeys(("publish", "control"), own_endpoints()["publish"])
    assert "are the same" in checks.check_ports(make_config(output=twice))[0][0].message


@not_on_windows("has no ipc://")
def test_an_ipc_endpoint_stays_with_its_daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("i")
    with Daemon(folder, output={"control": f"ipc://{folder}/c"}) as daemon:
        assert "held by a bci-online daemon" in checks.check_ports(daemon.config)[0][1].message
        assert cli("ctl", "status", "--config", daemon.config_path).returncode == 0
    assert "is free" in checks.check_ports(daemon.config)[0][1].message


def test_the_state_folder_and_its_disk(tmp_path):
    def examine(**settings):
        return by_check(checks.check_folder(make_config(storage=settings), daemon_answers=False))

    (tmp_path / "file").touch()
    assert examine(directory=tmp_path / "file" / "state")["state"].startswith("fail")
    with claimed(tmp_path):
        assert examine(directory=tmp_path)["state"].startswith("fail: A daemon on other ports")
    found = examine(directory=tmp_path, min_free_mb=1e12)
    assert found["state"].startswith("ok")
    assert found["disk"].startswith("fail") and "Make room" in found["disk"]


def test_a_damaged_checkpoint_is_passed_over(tmp_path):
    (folder := tmp_path / "checkpoints").mkdir()
    Checkpoints(folder, keep_models=2).save(model := simulated_model())
    (folder / "000002-abc.npz").write_text("damaged")
    finding, found = checks.find_model(make_config(storage={"directory": tmp_path}), None, True)
    assert (finding.result, found.id) == ("warn", model.id)
    assert "000002-abc.npz" in finding.message


def test_a_model_of_other_classes(tmp_path):
    save_model(simulated_model(), tmp_path / "model.npz")
    config = make_config(cues={"classes": {"up": ["1"], "down": ["2"]}})
    with pytest.raises(BciError, match=r"Correct cues\.classes"):
        checks.find_model(config, tmp_path / "model.npz", configured=True)


def test_keys(tmp_path):
    def examine(**security):
        return by_check([checks.check_keys(make_config(security=security))])["keys"]

    server, ours, other = (generate_keys(tmp_path / name) for name in ("server", "ours", "other"))
    sound = {"server_key": server[1], "allowed_keys": [ours[0]], "client_key": ours[1]}
    assert examine(**sound).startswith("ok")
    assert examine(**sound | {"server_key": server[0]}).startswith("fail: Cannot read")
    assert examine(**sound | {"allowed_keys": [tmp_path / "absent.key"]}).startswith("fail")
    assert "Add its .key file" in examine(**sound | {"client_key": other[1]})
    assert "Set security.client_key" in examine(**sound | {"client_key": None})
    assert examine(insecure=True).startswith("warn")
    server[1].chmod(0o644)
    assert WINDOWS or "chmod 600" in examine(**sound)
