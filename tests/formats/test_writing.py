from dataclasses import replace

import numpy as np
import pyedflib
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from rotorbox.channels import FULL_SCALE, MV_PER_COUNT, Channel, Role
from rotorbox.errors import InputError
from rotorbox.formats.opening import open_recording
from rotorbox.formats.recording import Recording
from rotorbox.formats.writing import write_recording
from support.files import COUNTS, names, roles

BITS = {".edf": 16, ".bdf": 24, ".hea": 32, ".csv": 30}
every_format = pytest.mark.parametrize("suffix", BITS)


def recording_of(values, rate_hz=1000.0, labels=None):
    labels = labels or [f"E{number + 1}" for number in range(values.shape[1])]
    return Recording.from_array(values, rate_hz, tuple(map(Channel, labels)))


def round_trip(recording, path):
    write_recording(recording, path)
    return open_recording(path)


@every_format
@given(
    rate_hz=st.sampled_from([250, 977, 1000, 2034.5, 976.5625, 1000 / 3, 2034.50521]),
    samples=st.integers(20, 300),
    size=st.sampled_from([1e-3, 1, 300, 1e7]),
    seed=st.integers(0, 99),
)
def test_values_rate_and_gaps_survive_within_one_count(
    tmp_path_factory, suffix, rate_hz, samples, size, seed
):
    random = np.random.default_rng(seed)
    values = size * random.uniform(-1, 1, (samples, 3))
    values[random.random(values.shape) < 0.1] = np.nan
    values[5:8] = values[-1] = np.nan
    copy = round_trip(recording_of(values, rate_hz), tmp_path_factory.getbasetemp() / f"copy{suffix}")
    assert copy.rate_hz == pytest.approx(rate_hz, rel=1e-6)
    np.testing.assert_allclose(copy.read(), values, rtol=0, atol=2 * size / 2 ** BITS[suffix])


@every_format
def test_empty_and_constant_channels_survive(tmp_path, suffix):
    values = np.tile([np.nan, 0.0, -3.25, np.nan], (50, 1))
    np.testing.assert_allclose(
        round_trip(recording_of(values), tmp_path / f"a{suffix}").read(), values, atol=1e-6
    )


@pytest.mark.parametrize("suffix", [".bdf", ".hea", ".csv"])
def test_24_bit_counts_keep_their_low_byte_and_their_sign_at_full_scale(tmp_path, suffix):
    counts = np.array([[FULL_SCALE], [-FULL_SCALE - 1], [FULL_SCALE - 1], [1], [-1], [255]])
    copy = round_trip(recording_of(counts * MV_PER_COUNT), tmp_path / f"a{suffix}")
    np.testing.assert_array_equal(next(copy.counts())[0], counts)


@every_format
def test_awkward_names_and_roles_survive(tmp_path, suffix):
    labels = ["=1+1", 'CS "7,8"; é', "MCC_Dx_UniPolar_1", "MCC_Dx_UniPolar_10", "A" * 100, "心房"]
    channels = (*map(Channel, labels), Channel("LA", "mmHg", Role.OTHER), Channel("II", "mV", Role.ECG))
    recording = Recording.from_array(np.tile(COUNTS[:, :2], 4) / 1000, 500.0, channels)
    copy = round_trip(recording, tmp_path / f"a{suffix}")
    assert (names(copy), roles(copy)) == (names(recording), roles(recording))
    assert not copy.warnings


def test_csv_has_the_contracts_header_and_no_formulas(tmp_path):
    write_recording(
        recording_of(np.array([[0.5, np.nan], [-1, 2]]), labels=["E1", "=E2"]), tmp_path / "a.csv"
    )
    assert (tmp_path / "a.csv").read_text() == "time_s,E1,'=E2\n0.000,0.5,\n0.001,-1,2\n"


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_pyedflib_reads_what_is_written(tmp_path, suffix):
    values = np.tile(COUNTS / 700, (31, 1))
    write_recording(recording_of(values), tmp_path / f"a{suffix}")
    with pyedflib.EdfReader(str(tmp_path / f"a{suffix}")) as reference:
        assert reference.getSampleFrequency(2) == pytest.approx(1000)
        np.testing.assert_allclose(reference.readSignal(2), values[:, 2], atol=6 / 2 ** BITS[suffix])


@pytest.mark.parametrize("bits", [16, 32])
def test_wfdb_reads_what_is_written(tmp_path, bits):
    values = COUNTS / 700
    values[3, 1] = np.nan
    write_recording(recording_of(values, 2034.5), tmp_path / "a.hea", bits=bits)
    reference = wfdb.rdrecord(str(tmp_path / "a"))
    assert (reference.fs, reference.sig_name, reference.fmt[0]) == (2034.5, ["E1", "E2", "E3"], str(bits))
    np.testing.assert_allclose(reference.p_signal, values, atol=6 / 2**bits)
    digital = wfdb.rdrecord(str(tmp_path / "a"), physical=False)
    assert digital.calc_checksum() == [checksum % 65536 for checksum in digital.checksum]


def test_coarse_counts_are_a_warning(tmp_path):
    assert "counts are over 5 µV in E1" in write_recording(recording_of(COUNTS * 1.0), tmp_path / "a.edf")[0]


@every_format
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, suffix):
    blocks = iter([[COUNTS / 1000]] * (suffix != ".csv"))

    def stream():
        yield from next(blocks, [])
        if any(path.suffix == ".part" for path in tmp_path.iterdir()):
            raise InputError("the source failed")

    (tmp_path / f"a{suffix}").write_text("old")
    with pytest.raises(InputError, match="source failed"):
        write_recording(replace(recording_of(COUNTS / 1000), stream=stream), tmp_path / f"a{suffix}")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
