"""From the daemon's history, or from a folder of the first release, to the page on progress."""

import os
import shutil
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from bci_online import BciError
from bci_online.config.sections import StorageSettings
from bci_online.io.model_file import load_model
from bci_online.io.outcomes import FILE_NAME, DatedOutcome, append_outcome, read_outcomes
from bci_online.messages import CuedPoint, Failure, Forecast, RecalibrationOutcome, Score
from bci_online.offline.progress import read_progress
from bci_online.offline.report import render_progress
from bci_online.offline.rerun import rerun
from bci_online.service.classifier.history import History
from tests.offline.test_report import Page
from tests.support.models import simulated_model

RELEASED = Path(__file__).parents[1] / "formats" / "v1"
MONDAY = datetime(2026, 3, 2, 10, 0, tzinfo=UTC)
RECALIBRATED = RecalibrationOutcome(
    trials={"left": 5, "right": 4},
    before=Score(accuracy=0.61, bias_index=0.5),
    after=Score(accuracy=0.74, bias_index=0.1),
    summary="<b>Better</b>.",
)


def test_a_refit_extends_its_outcome_and_a_line_cut_short_loses_no_other(tmp_path):
    history, model = History(tmp_path, StorageSettings(), None), simulated_model()
    (tmp_path / FILE_NAME).write_text('{"v":1,"time":"2026-')
    history.note(RECALIBRATED, None)
    history.amend(" Refitted.", model)
    history.close(30)
    (entry,), warnings = read_outcomes(tmp_path)
    assert entry.outcome.summary == "<b>Better</b>. Refitted."
    assert (entry.model, entry.forecast) == (model.id, model.calibration.forecast)
    assert "skipped: 1" in warnings[0]


def test_an_outcome_that_cannot_be_written_stops_nothing(tmp_path):
    history = History(tmp_path, StorageSettings(), None)
    (tmp_path / FILE_NAME).mkdir()
    history.note(RECALIBRATED, None)
    history.save(simulated_model())
    history.close(30)
    assert history.saved and history.problem is None


def test_a_newer_format_is_refused_by_name(tmp_path):
    (tmp_path / FILE_NAME).write_text('{"v": 2}\n')
    with pytest.raises(BciError, match="format version 2"):
        read_progress(tmp_path)


def test_the_page_shows_each_day(tmp_path):
    calibration = simulated_model().calibration
    for day, outcome in enumerate([Failure(summary="Too few."), calibration, RECALIBRATED]):
        time, forecast = MONDAY + timedelta(day), calibration.forecast
        append_outcome(tmp_path, DatedOutcome(time=time, outcome=outcome, forecast=forecast))
    page = Page(render_progress(read_progress(tmp_path)))
    assert page.titles == ["Accuracy and bias", "Forecast", "Outcomes"]
    assert (
        f"Recalibration961% → 74%0.50 → 0.10{calibration.forecast.cued[0].right:.0%}" in page.text
    )
    assert page.rows["2026-03-02 10:00"] == ["Failed. Too few."]
    assert {"2026-03-03", "2026-03-04"} <= page.drawn
    assert "b" not in page.tags


@pytest.mark.parametrize("was_noted", [True, False])
def test_after_a_rollback_the_figures_are_those_of_the_model_in_use(tmp_path, was_noted):
    history, kept = History(tmp_path, StorageSettings(), None), simulated_model()
    discarded = replace(kept, calibration=kept.calibration.model_copy()).named(kept.id)
    discarded.calibration.forecast = Forecast(cued=[CuedPoint(floor=0, answered=1, right=0.51)])
    for day, (outcome, model) in enumerate([(kept.calibration, kept), (RECALIBRATED, discarded)]):
        facts = {"model": model.id, "forecast": model.calibration.forecast}
        append_outcome(
            tmp_path, DatedOutcome(time=MONDAY + timedelta(day), outcome=outcome, **facts)
        )
    history.save(kept)
    if was_noted:
        history.note_rollback(discarded, kept)
    history.close(30)
    found = read_progress(tmp_path)
    page, accuracy = Page(render_progress(found)), f"{kept.calibration.accuracy:.0%}"
    assert (len(found.outcomes), found.recovered, found.warnings) == (3, not was_noted, [])
    assert f"model {kept.id} in use, since the rollback" in page.text
    assert f"Accuracy{accuracy}of the model in use" in page.text
    assert f"forecast{kept.calibration.forecast.cued[0].right:.0%}of the model in use" in page.text
    assert f"Rollback\u201374% → {accuracy}" in page.text
    assert f"Rolled back from model {discarded.id} to model {kept.id}." in page.text


def test_a_folder_from_the_first_release(tmp_path):
    checkpoint = tmp_path / "checkpoints" / "000001-0.npz"
    recording = tmp_path / "recordings" / "2026-03-02_10-00-00-000000.xdf"
    for source, path in ("checkpoint.npz", checkpoint), ("recording.xdf", recording):
        path.parent.mkdir()
        shutil.copy(RELEASED / source, path)
    os.utime(checkpoint, ((MONDAY + timedelta(1)).timestamp(),) * 2)
    (tmp_path / "recordings" / "2026-03-01_10-00-00-000000.xdf").write_text("XDF:junk")
    append_outcome(tmp_path, DatedOutcome(time=MONDAY + timedelta(7), outcome=RECALIBRATED))
    found = read_progress(tmp_path)
    assert [entry.outcome for entry in found.outcomes] == [
        load_model(checkpoint).calibration,
        *rerun([recording]).recalibrations,
        RECALIBRATED,
    ]
    assert [entry.time.day for entry in found.outcomes] == [2, 2, 9]
    assert Page(render_progress(found)).leaves_out("Forecast")
    shutil.rmtree(recording.parent)
    assert read_progress(tmp_path).outcomes[0].outcome == load_model(checkpoint).calibration
