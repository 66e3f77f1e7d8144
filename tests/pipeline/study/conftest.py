from pathlib import Path

import openpyxl
import pytest

from finitepool._study.file import load_study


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


@pytest.fixture
def read(tmp_path):
    def read(content, time_unit="minutes", **keys):
        path = content if isinstance(content, Path) else tmp_path / "log.csv"
        if path is not content:
            path.write_text(content, encoding="utf-8")
        study = {
            "quantities": ["wait_mean"],
            "time_unit": time_unit,
            "service": {"distribution": "empirical", "file": path, **keys},
            "arrivals": {"process": "poisson", "rate": 1},
            "grid": {"k": 2, "m": 0},
        }
        return list(load_study(study).samples["service.file"])

    return read
