"""The report of `rotorbox cohort`."""

from collections.abc import Sequence
from pathlib import Path
from textwrap import fill

import numpy as np

from rotorbox.report import figures
from rotorbox.report.page import Page, number
from rotorbox.report.stability import HEADLINE
from rotorbox.studies.cohort.study import Cohort, Comparison, by_outcomes
from rotorbox.studies.stability.episodes import SOURCES
from rotorbox.studies.stability.metrics import METRICS

SIGNIFICANCE = 0.05
COLUMNS = 6


def write_report(path: Path, name: str, cohort: Cohort) -> None:
    page = Page("Stability by outcome", subject=name)
    tests = [found for table in cohort.tables.values() for found in table if np.isfinite(found.p)]
    if tests:
        page.summary(
            f"{sum(found.p_holm < SIGNIFICANCE for found in tests)} of {len(tests)} tests are significant",
            f"At p < {SIGNIFICANCE:g}, after Holm's correction within each table. "
            f"Uncorrected, {sum(found.p < SIGNIFICANCE for found in tests)} do.",
        )
    else:
        page.summary(
            "Nothing could be compared", "No metric has a value in two outcome groups.", tone="caution"
        )
    page.facts(
        {
            "Patients": len({patient.name for patient in cohort.patients}),
            "Recordings": sum(len(patient.stability.visits) for patient in cohort.patients),
            "Unreadable": len(cohort.unreadable),
        }
    )
    page.warnings(
        [*(f"Line {e.line} ({e.patient}) left out: {why}" for e, why in cohort.unreadable), *cohort.warnings]
    )
    for family, table in cohort.tables.items():
        page.heading(family.title)
        for outcomes, rows in by_outcomes(table).items():
            _add_table(page, outcomes, rows)
        _add_box_plots(page, table)
    page.heading("Patients")
    page.table(
        [
            "Patient",
            "Outcome",
            "Signals",
            "Episodes",
            "Short term",
            "Short, gated",
            "Long term",
            "Long, gated",
        ],
        [
            [patient, outcome, SOURCES[source], len(stability.visits)]
            + [result.values[HEADLINE] for term in stability.terms.values() for result in term]
            for patient, outcome, source, stability in cohort.patients
        ],
        "The mean DF difference (equation 27), in Hz. The CSV holds every metric.",
        decimals=3,
    )
    page.settings({"test": "Wilcoxon rank-sum, two-sided", "correction": "Holm"})
    page.write(path)


def _add_table(page: Page, outcomes: Sequence[str], rows: Sequence[Comparison]) -> None:
    header = [f"{outcome}: {field}" for outcome in outcomes for field in ("mean ± SD (n)", "median")]
    body = []
    for row in rows:
        cells: list[object] = [row.title]
        for group in row.summaries:
            cells += [f"{_short(group.mean)} ± {_short(group.sd)} ({group.patients})", _short(group.median)]
        body.append([*cells, _short(row.p), _short(row.p_holm), row.cliffs_delta, _short(row.median_shift)])
    caption = f"Cliff's delta and the Hodges-Lehmann shift are positive where {outcomes[1]} is the higher."
    page.table(["Metric", *header, "p", "p (Holm)", "Delta", "Shift"], body, caption)


def _short(value: float) -> str:
    return f"{value:.3g}" if abs(value) < 100 else number(value, 0)


def _add_box_plots(page: Page, table: Sequence[Comparison]) -> None:
    metrics = list(dict.fromkeys(found.metric for found in table))
    rows = -(-len(metrics) // COLUMNS)
    figure, panels = figures.new_figure(rows, COLUMNS, height=2.1 * rows)
    for axes in panels[len(metrics) :]:
        axes.set_axis_off()
    for axes, metric in zip(panels, metrics, strict=False):
        groups = {
            name: values for found in table if found.metric == metric for name, values in found.groups.items()
        }
        axes.boxplot(list(groups.values()), widths=0.6, showfliers=False, medianprops={"color": figures.INK})
        for place, values in enumerate(groups.values()):
            colour = figures.CATEGORIES[place % len(figures.CATEGORIES)]
            axes.plot(
                place + 1 + np.linspace(-0.2, 0.2, len(values) + 2)[1:-1], values, "o", color=colour, ms=3
            )
        axes.set_xticks(range(1, len(groups) + 1), [fill(figures.label_of(name), 10) for name in groups])
        axes.set_title(fill(" ".join(METRICS[metric]), 22), fontsize=7.5)
        axes.tick_params(labelsize=7)
    page.figure(figure, "Each patient is a dot. Boxes span the quartiles, with a line at the median.")
