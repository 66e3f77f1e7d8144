import openpyxl
import pytest


@pytest.fixture
def workbook(tmp_path):
    """Saves sheets of rows, named Sheet, Sheet1, ... `number_format` is for the first column."""

    def workbook(*sheets, number_format=None):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for rows in sheets:
            sheet = book.create_sheet()
            for row in rows:
                sheet.append(row)
            for cell in sheet["A"][1:] if number_format else ():
                cell.number_format = number_format
        book.save(tmp_path / "times.xlsx")
        return tmp_path / "times.xlsx"

    return workbook
