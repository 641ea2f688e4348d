"""Dates in workbooks of either epoch, and dummies. Excel's own example: 5 July 2011 is 40729, or 39267 from 1904."""

import datetime

import pytest
import xlsxwriter

import rsa
from rsa.formats.tables.changing.edits import dates_of
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.dates import DateColumn
from rsa.formats.tables.table import read_table


def first_date(path):
    rows = read_table(path, ["date"])
    return DateColumn(rows, "date").date(rows[0])


@pytest.mark.parametrize(("is_1904", "serial"), [(False, 40729), (True, 39267)])
@pytest.mark.parametrize("number_format", ["General", "0", "0.00", "yyyy-mm-dd", "@"])
def test_a_serial_date_counts_from_its_workbooks_epoch(tmp_path, is_1904, serial, number_format):
    with xlsxwriter.Workbook(path := tmp_path / "study.xlsx", {"date_1904": is_1904}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["patient", "visit", "date", "side", "image1"])
        sheet.write_row(1, 0, [serial, "postop"])
        sheet.write(
            1, 2, str(serial) if number_format == "@" else serial, book.add_format({"num_format": number_format})
        )
    assert first_date(path) == datetime.date(2011, 7, 5)
    table = StudyTable(path)
    assert dates_of(table, table.by_patient()[str(serial)])[0] == {"postop": datetime.date(2011, 7, 5)}


@pytest.mark.parametrize("text", ["0001-01-01", "01.01.1900", "19700101", "9999-12-31"])
def test_a_dummy_date_in_a_table_is_refused(tmp_path, text):
    (tmp_path / "study.csv").write_text(f"date\n{text}\n")
    with pytest.raises(rsa.InputError, match=r"line 2: .*dummy"):
        first_date(tmp_path / "study.csv")
