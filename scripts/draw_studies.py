"""Draw the pictures in docs/surface.md, ecgi.md, stability.md and cohort.md, from simulated signals.

Usage: python scripts/draw_studies.py [FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rotorbox.report import figures, maps
from rotorbox.sim.patterns import run_pattern
from rotorbox.sim.torso import DENSE_ROWS_MM, SITES_ROUND, Atria, body, record_vest, vest
from rotorbox.studies.cohort.statistics import rank_sum_p
from rotorbox.studies.ecgi.tikhonov import Tikhonov
from rotorbox.studies.frequencies import SMOOTH_RATE_HZ, dominant_hz, welch
from rotorbox.studies.stability.metrics import HOP_S, WINDOW_S
from rotorbox.studies.surface.leads import read_leads
from rotorbox.studies.surface.study import BAND_HZ, KINDS, study_surface

FRONT_LEFT = (0.6, -0.8, 0.0)
FAST_HZ, SLOW_HZ = 7.0, 4.5
DPI = 100


def surface() -> Figure:
    fast = run_pattern("anchored", closed=True, duration_s=4, cycle_hz=FAST_HZ)
    slow = run_pattern("planar", closed=True, duration_s=4, cycle_hz=SLOW_HZ)
    model, layout = body(refined_under=vest()), vest()
    recording = record_vest(model, Atria(fast, FRONT_LEFT, slow, 0.15).potentials_mv(model.heart), layout)
    found = study_surface("vest", read_leads(recording, layout, 0, 4, keep_qrst=True), layout).maps
    site = int(np.argmax(found["ring"].dominant_frequency_hz - found["disc"].dominant_frequency_hz))
    figure, (*panels, spectra) = figures.new_figure(1, 3, height=2.3)
    for axes, kind in zip(panels, ("disc", "ring"), strict=True):
        rows_hz = np.roll(
            found[kind].dominant_frequency_hz.reshape(-1, SITES_ROUND), SITES_ROUND // 2, axis=1
        )
        image = axes.imshow(rows_hz, figures.SEQUENTIAL, vmin=SLOW_HZ - 0.5, vmax=FAST_HZ + 0.5, aspect=1.4)
        axes.plot((site + SITES_ROUND // 2) % SITES_ROUND, site // SITES_ROUND, "o", color=figures.ALARM)
        axes.set(title=KINDS[kind], yticks=[])
        axes.set_xticks([0, 2.5, 5, 7.5], ["back", "right", "front", "left"])
        frequencies_hz, power = found[kind].spectrum
        spectra.plot(frequencies_hz, power[site] / power[site].max(), label=KINDS[kind])
    figure.colorbar(image, ax=panels, label="DF (Hz)", shrink=0.7)
    spectra.set(title="Spectra at the marked site", xlabel="Hz", xlim=BAND_HZ, ylim=(0, 1.45), yticks=[])
    spectra.legend(frameon=False, fontsize=8, ncols=2, loc="upper center")
    return figure


def ecgi() -> Figure:
    atria = Atria(run_pattern("rotor", closed=True, duration_s=2, seed=1), FRONT_LEFT)
    fine, coarse, sites_mm = body(700, 500), body(400, 250), vest(DENSE_ROWS_MM, 16).positions_mm
    forward, inverse = (model.torso.sampling(sites_mm)[0] @ model.transfer for model in (fine, coarse))
    leads, truth = forward @ atria.potentials_mv(fine.heart), atria.potentials_mv(coarse.heart)
    leads += np.random.default_rng(0).normal(0, 0.01 * leads.std(), leads.shape)
    solver = Tikhonov(inverse)
    curve = solver.l_curve(leads)

    def agreement(regularisation: float) -> float:
        return float(np.corrcoef(solver.solve(leads, regularisation).ravel(), truth.ravel())[0, 1])

    figure, (*panels, scores) = figures.new_figure(1, 3, height=2.5)
    hearts = {"True potentials": truth, "Reconstructed": solver.solve(leads, curve.choices["l-curve"])}
    for axes, (title, heart) in zip(panels, hearts.items(), strict=True):
        mesh = coarse.heart
        maps.draw_mesh(
            axes, mesh.positions_mm, mesh.triangles, heart[:, 500], "mV", (-1, 1), figures.DIVERGING
        )
        axes.set_title(title)
    lambdas = curve.lambdas[::8]
    scores.semilogx(lambdas, [agreement(each) for each in lambdas], color=figures.INK)
    for (rule, chosen), marker in zip(curve.choices.items(), "ox^", strict=True):
        scores.plot(chosen, agreement(chosen), marker, label=rule)
    scores.set(title="Choosing lambda", xlabel="Lambda", ylabel="Correlation with the truth")
    scores.legend(frameon=False, fontsize=8)
    return figure


def stability() -> Figure:
    times_s = np.arange(16 * SMOOTH_RATE_HZ) / SMOOTH_RATE_HZ
    rates_hz = np.column_stack([5 + 0.05 * np.sin(times_s), 6.5 + 0.5 * np.tanh(times_s - 7)])
    signals = np.sin(2 * np.pi * rates_hz.cumsum(axis=0) / SMOOTH_RATE_HZ)
    starts_s = np.arange(0, 12 + HOP_S / 2, HOP_S)
    windows = [signals[(times_s >= start_s) & (times_s < start_s + WINDOW_S)] for start_s in starts_s]
    found_hz = np.array([dominant_hz(welch(window)) for window in windows])
    figure, (axes,) = figures.new_figure(height=2.6)
    axes.plot(starts_s, found_hz, "o-", markersize=3, label=["A stable site", "A site that speeds up"])
    for first_s, last_s, text in (
        (0, 0, "First window"),
        (8, 12, "Each of these is compared with the first"),
    ):
        axes.axvspan(first_s - HOP_S / 2, last_s + HOP_S / 2, color=figures.MISSING, zorder=0)
        axes.text(first_s - HOP_S / 2, 7.55, text, fontsize=9)
    axes.set(xlabel="Start of the 4 s window (s)", ylabel="DF (Hz)", ylim=(4.5, 7.5))
    axes.legend(frameon=False, fontsize=8, loc=(0.1, 0.7))
    return figure


def cohort() -> Figure:
    rng = np.random.default_rng(0)
    groups = {"Sinus rhythm": rng.gamma(3, 0.1, 12), "AF returned": rng.gamma(3, 0.25, 10)}
    figure, (axes,) = figures.new_figure(height=2.0)
    for row, values in enumerate(groups.values()):
        axes.plot(values, row + np.linspace(-0.2, 0.2, len(values)), "o", markersize=4)
        axes.vlines(np.median(values), row - 0.35, row + 0.35, color=figures.INK)
    axes.set_yticks(range(len(groups)), list(groups))
    axes.set(
        xlabel="Mean change of DF (Hz)", title=f"Invented patients: p = {rank_sum_p(*groups.values()):.2g}"
    )
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path(__file__).parents[1] / "docs" / "images")
    folder = parser.parse_args().folder
    for draw in (surface, ecgi, stability, cohort):
        draw().savefig(folder / f"{draw.__name__}.png", dpi=DPI, bbox_inches="tight")
