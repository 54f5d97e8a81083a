from datetime import UTC, datetime
from decimal import Decimal

import pytest

from billing.errors import InvalidRequest
from billing.spreadsheets.cells import Conventions, id_read, moment_read, number_read
from billing.spreadsheets.files import rows_read, text_read

UNSAID = Conventions()


@pytest.fixture
def read(tmp_path):
    def read(data, encoding=""):
        (tmp_path / "file").write_bytes(data)
        return list(rows_read(text_read(tmp_path / "file", encoding), ["customer_id"], ["name"]))

    return read


@pytest.mark.parametrize(
    "data",
    [
        'customer_id,name\n007,"Peña, A"\n'.encode(),
        "sep=;\r\nCustomer ID;NAME;;\r\n;;;\r\n 007 ;Peña, A;;\r\n".encode("utf-8-sig"),
        "Our customers\r\rname\tcustomerId\rPeña, A\t007".encode("utf-16"),
        "customer_id|name\n007|Peña, A\ncustomer_id|name\n".encode("utf-16-be"),
        '\n{"Customer_ID": "007", "name": "Peña, A"}\r\n'.encode("utf-8-sig"),
    ],
)
def test_every_way_to_save_a_file_gives_the_same_cells(read, data):
    assert [(r.cells, r.fault) for r in read(data)] == [
        ({"customer_id": "007", "name": "Peña, A"}, "")
    ]


def test_a_code_page_is_named_and_never_guessed(read):
    data = "customer_id,name\n1,سارا\n".encode("cp1256")
    with pytest.raises(InvalidRequest, match="Line 2.*--encoding"):
        read(data)
    assert read(data, "cp1256")[0].cells["name"] == "سارا"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "no header"),
        (b"customer_id,nmae\n", "'nmae' is not one of"),
        (b"customer_id,name,Name\n", "twice"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
        (b'[{"customer_id": 1}]', "JSON array"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(read, data, cause):
    with pytest.raises(InvalidRequest, match=cause):
        read(data)


def test_broken_rows_have_the_line_on_which_they_start(read):
    rows = read(b'customer_id,name\n1,"two\nlines"\n2,Doe,Jo\n,Jo\n3,"open\n4,x\n')
    assert [row.line for row in rows if row.fault] == [4, 5, 6]
    rows = read(b'{"customer_id":1}\n{"customer_id":1,"customer_id":2}\n{"cus\n' + b"[" * 10**5)
    assert [row.line for row in rows if row.fault] == [2, 3, 4]


def test_ids_stay_exact_unless_a_spreadsheet_changed_them():
    for cell in ("007", "auth0|5f7c", "12e45", "1234567890123456789"):
        assert id_read(cell) == cell
    assert [id_read(cell) for cell in ('="007"', "'@sara", '="Total"')] == ["007", "@sara", "Total"]
    for cell in ("1.23457E+11", "1234567890123450000", "42.0", "1,234", "3-Mar", "#N/A", "Total"):
        with pytest.raises(InvalidRequest):
            id_read(cell)


def test_numbers_are_read_only_when_they_have_one_reading():
    for cell in ("1234567", "1,234,567", "1.234.567,00", "1 234 567", "۱٬۲۳۴٬۵۶۷", "12,34,567"):
        assert number_read(cell, UNSAID) == 1234567
    for cell in ("0.025", "0,025", "2.5E-02", "۰٫۰۲۵", ".025"):
        assert number_read(cell, UNSAID) == Decimal("0.025")
    assert [number_read("1.500", Conventions(mark)) for mark in ".,"] == [Decimal("1.5"), 1500]
    for cell in ("1.500", "1,500", "1.2E+06", "-1", "1,2,3", "NaN", ".", " ", True, [1]):
        with pytest.raises(InvalidRequest):
            number_read(cell, UNSAID)


def test_times_are_read_only_when_they_have_one_reading(settings):
    settings.TIME_ZONE = "Asia/Tehran"
    for cell in (
        *("2030-03-21", "21/03/2030", "3/21/2030 12:00:00 AM", "21.03.2030 0:00", "۱۴۰۹/۰۱/۰۱"),
        *("21-Mar-2030", "March 21, 2030", "2030-03-20T20:30:00.000Z", "2030-03-20 21:30:00+01"),
    ):
        assert moment_read(cell, UNSAID) == datetime(2030, 3, 20, 20, 30, tzinfo=UTC), cell
    days = [moment_read("02/06/2030 9:00", Conventions(date_order=o)).day for o in ("dmy", "mdy")]
    assert days == [2, 6]
    assert moment_read("02.06.2030 9:00", UNSAID).day == 2
    settings.TIME_ZONE = "America/New_York"
    for cell in ("02/06/2030", "21/03/30", "47563", 1900000000, "2030-02-30", "2030-11-03 01:30"):
        with pytest.raises(InvalidRequest):
            moment_read(cell, UNSAID)
