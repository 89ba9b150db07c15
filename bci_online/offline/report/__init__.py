"""One self-contained HTML page on an evaluation, a recording or a user. See docs/evaluation.md."""

from pathlib import Path

from bci_online import __version__
from bci_online.core.paradigm import paradigm_of
from bci_online.errors import BciError, missing_extra

try:
    import jinja2

    from bci_online.offline.report import (
        command_sections,
        commands,
        drawing,
        progress_sections,
        score_sections,
        signal_sections,
    )
except ModuleNotFoundError as error:
    if error.name not in ("jinja2", "matplotlib"):
        raise
    raise missing_extra("report", "A report") from None

from bci_online.offline.progress import UserProgress
from bci_online.offline.report.inputs import ReportInputs
from bci_online.offline.report.page import Heading, Section, visible


def render(inputs: ReportInputs) -> str:
    scores, survey = inputs.scores(), signal_sections.survey(inputs)
    playback = inputs.playback
    parts = commands.by_settings(playback) if playback else {}
    with drawing.style():
        sections: list[Section] = [
            command_sections.expectation(playback),
            score_sections.results(inputs, scores),
            command_sections.confidence(parts),
            command_sections.hits(playback, parts),
            score_sections.over_time(inputs, scores),
            score_sections.recalibration(inputs, scores),
            score_sections.reliability(inputs, scores),
            *paradigm_of(inputs.config).report_sections(inputs, survey.setup),
            signal_sections.electrodes(inputs, survey),
            signal_sections.settings(inputs, survey.files),
        ]
    title = "Evaluation report" if playback and not inputs.as_recorded else "Recording report"
    figures, warnings = score_sections.headline(inputs, scores), inputs.warnings(scores)
    return _page(
        Heading(title, inputs.paths[0].name, inputs.describe(), figures, warnings), sections
    )


def render_progress(progress: UserProgress) -> str:
    with drawing.style():
        sections = progress_sections.sections(progress)
    name = "/".join(progress.folder.resolve().parts[-2:])
    days = dict.fromkeys(f"{progress.outcomes[i].time:%Y-%m-%d}" for i in (0, -1))
    facts = filter(None, [name, " to ".join(days), progress_sections.in_use(progress)])
    subtitle, figures = " · ".join(facts), progress_sections.headline(progress)
    return _page(Heading("Progress report", name, subtitle, figures, progress.warnings), sections)


def _page(heading: Heading, sections: list[Section]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: visible(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html").render(
        heading=heading,
        sections=[section for section in sections if not section.left_out],
        left_out=[section for section in sections if section.left_out],
        version=__version__,
    )


def write_report(inputs: ReportInputs | UserProgress, path: Path) -> None:
    page = render(inputs) if isinstance(inputs, ReportInputs) else render_progress(inputs)
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise BciError(f"Cannot write the report to {path}: {error.strerror}.") from None
