"""The report as a reader gets it: parsed, and once in a real browser."""

import base64
import shutil
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import accuracy_score, balanced_accuracy_score, recall_score

from bci_online.config import CommandSettings, Config
from bci_online.core.training.calibration import fit_model
from bci_online.dsp.spectra import r_squared
from bci_online.frontend.recording import Layout, Marker, Recording
from bci_online.io import xdf_writer as xdf
from bci_online.io.model_file import save_model
from bci_online.io.outcomes import read_outcomes
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.offline.progress import read_progress
from bci_online.offline.report import analysis, commands, render
from bci_online.offline.report.inputs import ReportInputs
from bci_online.offline.report.scalp import Scalp
from bci_online.paradigms.evoked.simulation import evoked_recording
from bci_online.paradigms.imagery.report import r_squared_by_luck, strongest_patterns
from bci_online.paradigms.imagery.simulation import imagery_recording, imagery_script
from bci_online.simulate import SimulatedUser
from bci_online.simulate.head import TASKS
from tests.support.daemon import Daemon, cli, toml
from tests.support.in_process import here
from tests.support.models import CUES, make_config, simulated_model

SCORED = ["Results", "Accuracy and bias over time", "Reliability of the probabilities"]
RECALIBRATION, SPECTRA, PATTERNS = "Before and after recalibration", "r² spectra", "CSP patterns"
CONFIDENCE, HITS = "Confidence of the answers", "Hits against false commands"


class Page(HTMLParser):
    """`rows` has the cells of every table row, by its heading; `drawn`, the pictures' text."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text, self.titles, self._rows = set(), [], "", [], []
        self._tag = None
        self.feed(html)
        self.rows = {row[0]: row[1:] for row in self._rows if row}
        svgs = [base64.b64decode(link.split(",")[1]) for link in self.links if link[0] != "#"]
        self.drawn = {text for svg in svgs for text in ElementTree.fromstring(svg).itertext()}

    def handle_starttag(self, tag, attributes):
        self._tag = tag
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self._rows += [[]] * (tag == "tr")

    def handle_endtag(self, tag):
        self._tag = None

    def handle_data(self, data):
        self.text += data
        if self._tag == "h2":
            self.titles.append(data)
        elif self._tag in ("th", "td"):
            self._rows[-1].append(data)

    def leaves_out(self, *titles):
        return all(title not in self.titles and self.rows[title] for title in titles)


def save(recording, path):
    stamps, texts = zip(*recording.markers, strict=True) if recording.markers else ((), ())
    chunks = [
        xdf.file_header({}),
        xdf.stream_header(1, "EEG", "EEG", "double64", recording.layout),
        xdf.stream_header(2, "Cues", "Markers", "string", Layout(0.0, ("",), ("",), ("",))),
        *(xdf.clock_offset(stream, 0.0, 0.0) for stream in (1, 2)),
        xdf.numeric_samples(1, recording.samples.astype(float), recording.stamps),
        xdf.text_samples(2, texts, stamps) if texts else b"",
    ]
    path.write_bytes(b"".join(chunks))
    return path


def evaluated(folder, recording, config, model=None):
    playback = play([recording], config, model or fit_model([recording], config))
    html = render(ReportInputs([save(recording, folder / "run.xdf")], config, playback))
    (folder / "report.html").write_text(html, encoding="utf-8")
    return Page(html)


def reported(folder, *arguments):
    here("report", "--out", folder / "report.html", *arguments)
    return Page((folder / "report.html").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """The folder and the report of a drifted user with a dead electrode."""
    folder, user = tmp_path_factory.mktemp("day"), SimulatedUser(seed=3)
    user.drift(1.0)
    user.set_fault("PO7", "flat")
    save(imagery_recording(user, trials_per_class=20), folder / "run.xdf")
    save_model(simulated_model(), folder / "model.npz")
    (folder / "config.toml").write_text(toml({"cues": CUES}))
    given = ["-c", folder / "config.toml", "-m", folder / "model.npz", folder / "run.xdf"]
    done = cli("report", "--out", folder / "report.html", *given, "--recalibrate", 0.4)
    assert done.returncode == 0, done.stderr
    return folder, Page((folder / "report.html").read_text(encoding="utf-8"))


def test_an_evaluation_has_every_section_and_nothing_from_outside(day):
    _, page = day
    assert set(page.titles) == {
        *SCORED,
        RECALIBRATION,
        SPECTRA,
        PATTERNS,
        HITS,
        "What to expect",
        "Bad channels",
        "Settings",
        "Left out",
    }
    assert page.leaves_out(CONFIDENCE)
    assert page.rows["Right commands"][0].endswith(
        f"of {page.rows['Here, with no pace'][0]} attempts"
    )
    assert all(link.startswith(("#", "data:image/svg+xml")) for link in page.links)
    assert page.rows["flat"] == ["PO7"]
    assert 'kind = "unbiased-lda"' in page.rows["[classifier]"][0]
    assert "on C3 at" in page.text or "on C4 at" in page.text


def test_before_and_after_are_scored_on_the_same_trials(day):
    folder, page = day
    recording = next(ReportInputs([folder / "run.xdf"], make_config()).recordings())
    expected = []
    for share in 0.0, 0.4:
        playback = play([recording], make_config(), simulated_model(), share)
        steps = [step for step in playback.steps if step.labelled_by in playback.trials[16:]]
        truth = [step.labelled_by.target for step in steps]
        decoded = [np.argmax(step.decision.p) for step in steps]
        expected.append(f"{balanced_accuracy_score(truth, decoded):.0%}")
    assert page.rows["Balanced accuracy"] == expected
    assert "The same 24 trials" in page.text


def test_it_fits_a_laptop_and_a_projector(day):
    api = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
    with api.sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except api.Error:
            pytest.skip("needs Chromium: install it, or run `playwright install chromium`")
        page, complaints = browser.new_page(), []
        page.on("console", lambda message: complaints.append(message.text))
        page.goto((day[0] / "report.html").as_uri())
        assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") == 8
        for width in 1024, 1366, 1920:
            page.set_viewport_size({"width": width, "height": 768})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert complaints == []


def test_the_starter_at_the_cued_pace(tmp_path):
    recording = imagery_recording(SimulatedUser(8, 128.0), trials_per_class=14, rest_s=1.0)
    sections = {"starter": {"enabled": True}, "commands": {"pace": "cued", "floor": 0.6}}
    (tmp_path / "c.toml").write_text(toml({"cues": CUES, **sections}))
    page = reported(tmp_path, "-c", tmp_path / "c.toml", save(recording, tmp_path / "run.xdf"))
    playback = play([recording], make_config(**sections), None)
    scored = playback.trials[playback.unscored :]
    fired = [s for s in playback.steps if s.during in scored and s.decision.command is not None]
    confidence = np.mean([step.decision.confidence for step in fired])
    right = np.mean([step.decision.command == step.during.target for step in fired])
    assert f"Mean confidence was {confidence:.0%}, and {right:.0%} of the" in page.text
    assert page.rows["Trials answered"] == [f"{len(fired)} of {len(scored)}"]
    assert "came before there was a model" in page.text
    assert page.leaves_out(PATTERNS, HITS)
    assert "[evidence]" not in page.rows


def test_hits_are_shown_for_each_setting_that_held(tmp_path):
    config = make_config(commands={"pace": "self"})
    recording = imagery_recording(SimulatedUser(8, 128.0), trials_per_class=8, rest_s=4.0)
    page = evaluated(tmp_path, recording, config, model := fit_model([recording], config))
    playback = play([recording], config, model)
    score = evaluate(playback).commands
    shares = [f"{count / 16:.0%}" for count in (score.right, score.wrong)]
    assert page.rows["Here, set to 2"] == ["16", *shares, f"{score.per_minute_at_rest:.1f}"]
    (promised,) = (p for p in model.calibration.forecast.self_paced if p.false_per_minute == 2)
    assert page.rows["Forecast, set to 2"][1] == f"{promised.right:.0%}"
    assert "attempts will succeed" in page.text
    assert page.rows["[commands]"] == ['pace = "self", false_per_minute = 2.0']

    switch = next(i for i, step in enumerate(playback.steps) if step.during is playback.trials[10])
    playback.commands[switch] = CommandSettings(pace="self", false_per_minute=1)
    assert [len(part.trials) for part in commands.by_settings(playback).values()] == [10, 6]


def test_eight_classes_with_odd_names_stay_text(tmp_path):
    names = ["<b>x</b>", r"$\nope$", "_left", "左手", "a\x07b", '"&amp;', "{{ 7 * 7 }}", "n" * 200]
    markers = {task: str(i) for i, task in enumerate(TASKS, start=1)}
    recording = imagery_recording(SimulatedUser(8, 128.0), markers, 3, trial_s=3, rest_s=0.5)
    config = make_config(
        cues={"classes": {name: [str(i)] for i, name in enumerate(names, start=1)}},
        features={"bands_hz": [(8, 30)], "filters": 2},
    )
    page = evaluated(tmp_path, recording, config)
    assert "b" not in page.tags
    for name in *names[:4], "a\\x07b", *names[5:7]:
        assert len(page.rows[name]) == 8
        assert name in {text.strip() for text in page.drawn}
    assert page.text.count(" against ") >= 28


def test_unknown_electrodes_get_a_grid_instead_of_a_head(tmp_path):
    recording = imagery_recording(SimulatedUser(4), trials_per_class=4)
    layout = Layout.eeg(("$a$", "<i>", "ch 3", "ch 4"), 250.0)
    page = evaluated(tmp_path, replace(recording, layout=layout), make_config())
    assert "Too few channels have a 10-20 name" in page.text
    assert set(layout.labels) <= page.drawn
    assert "i" not in page.tags


def test_spectra_have_no_patterns(tmp_path):
    recording = imagery_recording(SimulatedUser(8), trials_per_class=4)
    config = make_config(features={"kind": "spectra"}, classifier={"kind": "res"})
    page = evaluated(tmp_path, recording, config)
    assert {*SCORED, SPECTRA} <= set(page.titles)
    assert page.leaves_out(PATTERNS, RECALIBRATION)


def test_ready_made_features_have_no_spectra(tmp_path):
    labels = np.repeat([769, 770] * 8, 64)
    rows = np.random.default_rng(0).normal(size=(len(labels), 4)) + (labels == 770)[:, None]
    table = tmp_path / "table.csv"
    np.savetxt(table, np.c_[rows, labels], "%g", ",", header="a,b,c,d,label", comments="")
    config = make_config(features={"kind": "ready"}, cues={"window": (0, 4)})
    recordings = list(ReportInputs([table], config).recordings())
    playback = play(recordings, config, fit_model(recordings, config))
    page = Page(render(ReportInputs([table], config, playback)))
    assert set(SCORED) <= set(page.titles)
    assert page.leaves_out(SPECTRA, PATTERNS)


def test_evoked_potentials_are_scored_by_selection(tmp_path):
    buttons = ["a", "b", "c"]
    cues = {
        "classes": {button: [f"flash/{button}"] for button in buttons},
        "targets": {button: [f"target/{button}"] for button in buttons},
    }
    config = Config.model_validate(
        {
            "cues": cues,
            "features": {"kind": "evoked"},
            "classifier": {"kind": "ez-lda"},
            "commands": {"pace": "cued"},
        }
    )
    page = evaluated(tmp_path, evoked_recording(SimulatedUser(8), buttons, 18), config)
    assert "Scored on 18 trials. Each is one selection" in page.text
    assert "Single-epoch AUC" in page.text
    assert page.rows["Self-training"][0].startswith("accepted ")
    assert "of the 18 answers were right" in page.text
    assert page.leaves_out(HITS)
    assert SPECTRA not in page.text and PATTERNS not in page.text


def test_a_recording_with_no_trials(tmp_path):
    user = SimulatedUser()
    recording = Recording("rest", user.layout, user.generate(2500), np.arange(2500) / 250, ())
    recording = replace(recording, markers=(Marker(1.0, "other"),))
    page = evaluated(tmp_path, recording, make_config(), simulated_model())
    assert page.leaves_out(*SCORED, SPECTRA)
    assert "'other' × 1" in page.rows["Results"][0]
    assert PATTERNS in page.titles


def test_any_recording_without_a_model(day, tmp_path):
    page = reported(tmp_path, "--config", day[0] / "config.toml", day[0] / "run.xdf")
    assert page.leaves_out(*SCORED, PATTERNS)
    assert SPECTRA in page.titles
    assert page.rows["flat"] == ["PO7"]


@pytest.mark.timeout(600)
def test_the_daemons_recordings_before_and_after_it_had_a_model(tmp_path):
    def run_trials(op, per_class):
        daemon.control(op)
        amplifier.play(imagery_script(trials_per_class=per_class, rest_s=1.0))
        daemon.wait_frames(amplifier.stamp)
        daemon.control("finish")

    with Daemon(tmp_path, storage={"rotate_mb": 0.3}) as daemon:
        with daemon.amplifier(SimulatedUser(8, skill=1.3), speed=20, sparing=True) as amplifier:
            daemon.wait_status(state="uncalibrated")
            run_trials("calibrate", 6)
            amplifier.freeze()
            daemon.wait_status(mode="running")
            amplifier.thaw()
            amplifier.wait(5)
            run_trials("recalibrate", 4)
        outcome = daemon.control("status")["outcome"]
        daemon.wait_status(fitting=None)
        summary = daemon.control("status")["outcome"]["summary"]
        daemon.stop()
    (calibration, recalibration), _ = read_outcomes(tmp_path / "state")
    assert calibration.outcome.trials == {"left": 6, "right": 6}
    assert recalibration.outcome.summary == summary
    assert read_progress(tmp_path).outcomes == [calibration, recalibration]
    page = reported(tmp_path, "--config", daemon.config_path, *daemon.recordings())
    assert "The first 12 trials came before there was a model" in page.text
    before, after = (outcome[key]["accuracy"] for key in ("before", "after"))
    assert page.rows["1"][:2] == ["8", f"{before:.0%} → {after:.0%}"]
    assert SPECTRA in page.titles
    (tmp_path / "first").mkdir()
    assert reported(tmp_path / "first", daemon.recordings()[0]).leaves_out(*SCORED, PATTERNS)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "no/folder.html", "a.xdf"], "a folder that exists"),
        (["-o", "a.xdf", "a.xdf"], "is one of the inputs"),
        (["-o", "m.npz", "-m", "m.npz", "a.xdf"], "is one of the inputs"),
        (["-o", "r.html", "-m", "m.npz", "a.xdf"], "--model needs --config"),
        (["-o", "r.html", "--recalibrate", 0.3, "a.xdf"], "needs a model"),
        (["-o", "r.html", "a.xdf"], "a.xdf"),
        (["-o", "r.html", "."], "holds no calibration"),
        (["-o", "r.html", ".", "a.xdf"], "only the folder"),
    ],
)
def test_bad_input_is_refused(tmp_path, arguments, cause):
    done = cli("report", *arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert cause in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_without_the_extra_it_says_how_to_get_it(tmp_path):
    code = "import sys; sys.modules['jinja2'] = None; from bci_online.cli import main; main()"
    command = [sys.executable, "-c", code, "report", "-o", Path(tmp_path, "r.html"), "a.xdf"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert 'pip install ".[report]"' in done.stderr


def test_r_squared_is_the_squared_correlation_and_skips_nan():
    labels = np.arange(30) % 2
    values = np.random.default_rng(0).normal(size=(30, 3)) + labels[:, None]
    values[:4, 1] = values[:, 2] = np.nan
    expected = [stats.pearsonr(values[n:, i], labels[n:])[0] ** 2 for i, n in ((0, 0), (1, 4))]
    np.testing.assert_allclose(r_squared(values, labels), [*expected, np.nan])


def test_luck_passes_its_limit_once_in_a_hundred():
    labels = np.arange(24) % 4
    r2 = r_squared(np.random.default_rng(0).normal(size=(24, 40_000)), labels)
    assert np.mean(r2 > r_squared_by_luck(labels)) == pytest.approx(0.01, abs=0.002)


def frames_of(p, labels, per_trial=1):
    trials = np.arange(len(p)) // per_trial
    return analysis.Frames(p, labels, trials, np.ones(len(p), bool), np.zeros(len(p), int))


def test_moving_scores_agree_with_scikit_learn():
    p, labels = np.random.default_rng(0).dirichlet([1, 1], 100), np.arange(100) // 5 % 2
    scores = analysis.moving_scores(frames_of(p, labels, per_trial=5), "ab", window=4)
    truth, decoded = labels[30:50], p[30:50].argmax(axis=1)
    assert list(scores) == list(range(3, 20))
    assert scores[9].accuracy == pytest.approx(accuracy_score(truth, decoded))
    assert scores[9].bias_index == pytest.approx(np.ptp(recall_score(truth, decoded, average=None)))


def test_reliability_tells_honest_probabilities_from_bold_ones():
    rng = np.random.default_rng(0)
    p = rng.dirichlet([1, 1], 20_000)
    labels = (rng.random(len(p)) < p[:, 1]).astype(int)
    honest = analysis.reliability(frames_of(p, labels))
    np.testing.assert_allclose(honest.observed, honest.claimed, atol=0.03)
    assert analysis.reliability(frames_of(p.round(), labels)).error == pytest.approx(0.25, abs=0.01)


def test_the_left_hand_shows_over_the_right_motor_cortex():
    front = simulated_model().front
    weights = strongest_patterns(front.stages[0].patterns[0])
    left, right = weights[1], weights[len(weights) // 2 + 1]
    assert [front.setup.channels[w.argmax()] for w in (left, right)] == ["C4", "C3"]
    field, _ = Scalp(front.setup.channels).field(left)
    row, column = np.array(np.unravel_index(field.argmax(), field.shape)) / len(field)
    assert (row, column) == pytest.approx((0.5, 0.73), abs=0.06)
