"""The Laplacian thesis's experiment: how often discs and concentric rings see a small fast region.

The first row follows the thesis wherever its text allows. The other rows change what their names say.

Usage: python scripts/bench/surface.py [--count 31]
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import signal

from rotorbox.arrays import Floats
from rotorbox.formats.recording import Recording
from rotorbox.geometry.layout import Layout
from rotorbox.geometry.vectors import distances
from rotorbox.sim import torso
from rotorbox.sim.activity import Activity
from rotorbox.sim.patterns import STEADY, run_pattern
from rotorbox.sim.protocol import Protocol
from rotorbox.sim.torso import Atria, Body, at_typical_size, body, record_vest, vest
from rotorbox.studies import frequencies
from rotorbox.studies.cohort.statistics import rank_sum_p
from rotorbox.studies.frequencies import SMOOTH_RATE_HZ, Spectrum, dominant_hz, smoothed, welch
from rotorbox.studies.surface.leads import Leads, read_leads
from rotorbox.studies.surface.study import BAND_HZ, KINDS, TOLERANCE_HZ, AtrialFrequencies, study_surface

DURATION_S = 4.0
SHARE_MEAN, SHARE_SD, SHARE_LIMITS = 0.118, 0.094, (0.02, 0.35)
FAST_HZ, SLOW_HZ = (6.05, 0.94), (3.70, 0.92)
"""The fast region's share of both atria, and each rate's mean and SD, from the thesis's section 5.1."""
SLOWEST_HZ, LEAST_RATIO = 2.25, 1.3
"""The slowest rate that it names, and the least ratio of the rates at which our tissue can be paced."""
OFFSETS_MM = ((24.0, 18.0, 0.0), (-24.0, -18.0, 0.0))
"""The left atrium lies behind and to the left of the right one."""
SHELL_NODES = 250
NEARER_MM = 30.0
THESIS_SEGMENT_S = DURATION_S / 4.5
"""Eight segments that overlap by half."""
FIRST, BOTH = "As in the thesis", "Sharper waves, and six columns"
LAYOUT = vest()
COLUMNS = vest((170.0, 105.0, 40.0, -25.0, -90.0), 6)
"""The thesis names its sites A1, A3 ... A9 and E1, E3 ... E9, which suggests columns of five."""


class Heart(NamedTuple):
    fast: Activity
    slow_hz: float
    share: float
    side: int
    facing: list[torso.Vector]
    seed: int


def draw_heart(seed: int) -> Heart:
    rng = np.random.default_rng(seed)
    share = np.clip(rng.gamma((SHARE_MEAN / SHARE_SD) ** 2, SHARE_SD**2 / SHARE_MEAN), *SHARE_LIMITS)
    fast_hz = slow_hz = 0.0
    while not SLOWEST_HZ <= slow_hz <= fast_hz / LEAST_RATIO:
        fast_hz, slow_hz = rng.normal(*FAST_HZ), rng.normal(*SLOW_HZ)
    fast = run_pattern("anchored", closed=True, duration_s=DURATION_S, seed=seed, cycle_hz=fast_hz)
    facing = [(x, y, z) for x, y, z in rng.standard_normal((2, 3))]
    return Heart(fast, slow_hz, float(share), int(rng.integers(2)), facing, seed)


def paced(like: Activity, cycle_hz: float, seed: int) -> Activity:
    """Slower waves in the same kind of tissue, which conducts as fast and then rests for longer."""
    protocol = Protocol(like.mesh, STEADY, np.ones(len(like.mesh)), np.random.default_rng(seed))
    protocol.frame_rate_hz = like.frame_rate_hz
    site = like.mesh.distances_mm(like.mesh.point(-40, 0)) < 5
    for until_s in (2 / cycle_hz, DURATION_S):
        protocol.pace([site], like.frame_rate_hz / cycle_hz, until_s)
        frames = protocol.take_frames()
    return replace(like, conductances=protocol.tissue.conductances, potential=frames, rotors=[])


def median_hz(tissue: Activity, low_z_mm: float, high_z_mm: float) -> float:
    """The membrane potential's own DF, in a belt of the shell."""
    z_mm = tissue.mesh.points_mm[:, 2]
    nodes = np.flatnonzero((z_mm > low_z_mm) & (z_mm < high_z_mm))[::20]
    frames = np.arange(0, len(tissue.potential), tissue.frame_rate_hz / SMOOTH_RATE_HZ).astype(int)
    return float(np.nanmedian(dominant_hz(welch(tissue.potential[frames][:, nodes].astype(float)))))


def model(forward_mm: float = 0.0, layout: Layout = LAYOUT) -> Body:
    return body(400, SHELL_NODES, layout, tuple((x, y - forward_mm, z) for x, y, z in OFFSETS_MM))


def two_atria_mv(heart: Heart, slow: Activity) -> Floats:
    own = Atria(heart.fast, heart.facing[0], slow, 2 * heart.share, OFFSETS_MM[heart.side])
    other = Atria(slow, heart.facing[1], offset_mm=OFFSETS_MM[1 - heart.side])
    samples = round(DURATION_S * torso.RATE_HZ)
    return at_typical_size(sum(atrium.field(model().heart)[:, :samples] for atrium in (own, other)))


@cache
def whole_electrodes() -> Floats:
    """Weights for the mean over each disc's and each ring's area, where `record_vest` reads one circle."""
    radii_mm = (np.array([4 / 3, 4, 20 / 3]), np.array([16.0, 18.0, 20.0]))
    return np.concatenate(
        [sum(r * model().electrodes(LAYOUT.positions_mm, r) for r in own) / own.sum() for own in radii_mm]
    )


def leads_of(recording: Recording, ventricles: bool = False, layout: Layout = LAYOUT) -> Leads:
    return read_leads(recording, layout, 0, DURATION_S, keep_qrst=not ventricles)


def maps(leads: Leads, drop_harmonics: bool = True) -> dict[str, Floats]:
    found = study_surface("vest", leads, LAYOUT, drop_harmonics=drop_harmonics).maps
    return {kind: own.dominant_frequency_hz for kind, own in found.items()}


def thesis_maps(leads: Leads, drop_harmonics: bool = True) -> dict[str, Floats]:
    """With the thesis's short segments, where `rotorbox surface` takes 4 s."""
    segment, points = round(THESIS_SEGMENT_S * SMOOTH_RATE_HZ), round(SMOOTH_RATE_HZ / frequencies.BIN_HZ)
    spectra = {
        kind: signal.welch(smoothed(values, BAND_HZ).T, SMOOTH_RATE_HZ, "hamming", segment, nfft=points)
        for kind, values in (("disc", leads.discs), ("ring", leads.rings))
    }
    return {kind: dominant_hz(Spectrum(*spectrum), drop_harmonics) for kind, spectrum in spectra.items()}


def trials(heart: Heart) -> Iterator[tuple[str, AtrialFrequencies, dict[str, Floats]]]:
    """Each condition's name, the atria's own frequencies, and each kind of electrode's."""

    def truth(slow: Activity) -> AtrialFrequencies:
        return AtrialFrequencies(median_hz(heart.fast, 21, 23), median_hz(slow, -24, 10), "given")

    def seen(in_body: Body, heart_mv: Floats, layout: Layout = LAYOUT) -> dict[str, Floats]:
        return thesis_maps(leads_of(record_vest(in_body, heart_mv, layout), layout=layout))

    slow = paced(heart.fast, heart.slow_hz, heart.seed)
    true, heart_mv = truth(slow), two_atria_mv(heart, slow)
    recording = record_vest(model(), heart_mv, LAYOUT)
    leads = leads_of(recording)
    sizes_uv = (f"{1000 * np.median(np.std(own, axis=0)):.2f}" for own in (leads.discs, leads.rings))
    print(f"heart {heart.seed + 1}: the median disc and ring see {' and '.join(sizes_uv)} uV RMS", flush=True)
    yield FIRST, true, thesis_maps(leads)
    yield "Harmonics kept", true, thesis_maps(leads, drop_harmonics=False)
    yield "Segments of 4 s, as rotorbox takes", true, maps(leads)
    noisy = record_vest(model(), heart_mv, LAYOUT, 0.002, ventricles=True, seed=heart.seed)
    yield "The same, with QRST and 2 uV of noise", true, maps(leads_of(noisy, ventricles=True))
    values = recording.read()
    values[:, : 2 * len(LAYOUT)] = (whole_electrodes() @ model().transfer @ heart_mv).T
    whole = Recording.from_array(values, recording.rate_hz, recording.channels)
    yield "Electrodes averaged over their area", true, thesis_maps(leads_of(whole))
    yield f"Atria {NEARER_MM:g} mm nearer the chest", true, seen(model(NEARER_MM), heart_mv)
    in_columns, sharper_mv = model(layout=COLUMNS), np.gradient(heart_mv, axis=1)
    yield "Six columns of five sites", true, seen(in_columns, heart_mv, COLUMNS)
    yield "Sharper waves", true, seen(model(), sharper_mv)
    yield BOTH, true, seen(in_columns, sharper_mv, COLUMNS)
    single = body(400, SHELL_NODES, LAYOUT)
    one_mv = Atria(heart.fast, heart.facing[0], slow, heart.share).potentials_mv(single.heart)
    yield "One atrium", true, seen(single, one_mv)
    ratio = max(2, round(true.highest_hz / heart.slow_hz))
    locked = paced(heart.fast, true.highest_hz / ratio, heart.seed)
    locked_leads = leads_of(record_vest(model(), two_atria_mv(heart, locked), LAYOUT))
    yield "The rest follows 2:1 or 3:1", truth(locked), thesis_maps(locked_leads)
    yield "The same, harmonics kept", truth(locked), thesis_maps(locked_leads, drop_harmonics=False)
    yield "Any peak counts, not only the tallest", true, any_peak(leads, true.highest_hz)


def any_peak(leads: Leads, highest_hz: float) -> dict[str, Floats]:
    """The highest frequency wherever a spectrum has a peak there with a fifth of the tallest's power."""
    found = {}
    for kind, own in study_surface("vest", leads, LAYOUT).maps.items():
        frequencies_hz, power = own.spectrum
        peaks = (power > np.roll(power, 1, axis=1)) & (power >= np.roll(power, -1, axis=1))
        tall = peaks & (power >= frequencies.PEAK_SHARE * power.max(axis=1, keepdims=True))
        there = tall[:, np.abs(frequencies_hz - highest_hz) <= TOLERANCE_HZ].any(axis=1)
        found[kind] = np.where(there, highest_hz, own.dominant_frequency_hz)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=31)
    count = parser.parse_args().count
    shares: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    sizes = []
    for seed in range(count):
        heart = draw_heart(seed)
        sizes.append(heart.share)
        for condition, truth, found in trials(heart):
            for kind, frequencies_hz in found.items():
                shares[condition][kind].append(np.nan_to_num(truth.shares(frequencies_hz)["highest"]))
    print(f"Hearts, of {count}, in which an electrode saw the highest DF (the mean share of electrodes)")
    print(f"{'':40}" + "".join(f"{title:>20}" for title in KINDS.values()))
    for condition, by_kind in shares.items():
        cells = (f"{np.count_nonzero(own)} ({np.mean(own):.1%})" for own in by_kind.values())
        print(f"{condition:40}" + "".join(f"{cell:>20}" for cell in cells))
    discs, rings = (np.array(shares[FIRST][kind]) for kind in ("disc", "ring"))
    print(f"The thesis had 25 and 30. Discs against rings: p {rank_sum_p(discs, rings):.2g} (its 0.40)")
    large = np.array(sizes) >= 0.1
    for name, own in (("a tenth or more", large), ("less", ~large)):
        counts = f"discs {np.count_nonzero(discs[own])}, rings {np.count_nonzero(rings[own])}"
        print(f"Where the fast region is {name} of the atria: {counts}, of {own.sum()}")
    missed = sorted(size for size, seen in zip(sizes, shares[BOTH]["ring"], strict=True) if not seen)
    print(f"{BOTH}: rings missed regions of {', '.join(f'{size:.0%}' for size in missed)}")
    depths_mm = distances(model().heart.positions_mm, model().torso.positions_mm).min(axis=1)
    print(
        "The heart lies {:.0f}-{:.0f} mm under the skin, {:.0f} at the median".format(
            *np.percentile(depths_mm, [0, 100, 50])
        )
    )


if __name__ == "__main__":
    main()
