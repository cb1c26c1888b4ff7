import pytest

from rotorbox.errors import InputError
from rotorbox.studies.cohort.study import against_reference
from rotorbox.studies.cohort.table import read_cohort
from rotorbox.studies.stability.sources import EpisodeFiles


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "t.csv").write_text(text, encoding=encoding)
        return read_cohort(tmp_path / "t.csv", EpisodeFiles(""))

    return read


@pytest.mark.parametrize(
    ("column", "first", "later"),
    [
        ("time", "10", "340"),
        ("time", "28.02.2025 23:58", "2025/03/01 00:03:30"),
        ("Time (min)", "1", "6,5"),
        ("time", "09:58", "10:03:30"),
        ("time", "11:58:00 AM", "12:03:30 PM"),
        ("time", "2025-03-01 23:58:00", "2025-03-02T00:03:30"),
    ],
)
def test_times_in_any_unambiguous_form(read, column, first, later):
    a, b = read(f"patient;recording;{column};outcome\np;a;{first};SR\np;b;{later};SR\n")
    assert b.time_s - a.time_s == 330


def test_a_spreadsheets_habits_do_not_split_a_patient(read, tmp_path):
    text = "Patient\tRecording\tLayout\tAtrium\tOutcome\n"
    text += "P1\tdata\\a.hea\tGrid16\tLeft\t\np1\tb\tl.csv\tLA.\tSR\n"
    a, b = read(text, "utf-16")
    assert (a.patient, a.atrium, a.outcome) == (b.patient, b.atrium, b.outcome) == ("P1", "la", "SR")
    assert (a.files.recording, a.files.layout) == (str(tmp_path / "data" / "a.hea"), "grid16")
    assert b.files.layout == str(tmp_path / "l.csv")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("p,a,0,SR\np,b,400,AF", "line 3: p has two outcomes"),
        ("p,a,01/02/2025 10:00,SR", "line 2: time is"),
        ("p,a,0,SR\np,b,10:00,SR", "line 3: the time is a time of day"),
        (",a,0,SR", "line 2: patient is empty"),
    ],
)
def test_what_is_ambiguous_is_refused_by_line(read, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(f"patient,recording,time,outcome\n{rows}\n")


def test_a_time_in_an_unknown_unit_is_not_ignored(read):
    with pytest.raises(InputError, match="time_h"):
        read("patient,recording,time (h),outcome\np,a,1,SR\n")


def test_the_reference_outcome_is_set_against_all_others(read):
    entries = read("patient,recording,outcome\n1,a,AF\n2,b,SR\n3,c,flutter\n4,d,NA\n")
    assert [entry.outcome for entry in against_reference("t", entries, "sr")] == [
        "SR",
        "not SR",
        "not SR",
        None,
    ]
