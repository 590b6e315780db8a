import io
import shutil
from pathlib import Path

import pytest

from pxt.formats import load_network
from pxt.model import PxtError


class Files:
    """Writes a file and loads it, keeping the reader's notes."""

    def __init__(self):
        self.notes = []

    def write(self, name, content):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    def load(self, content, name="net", **options):
        return self.read(self.write(name, content), **options)

    def read(self, name, **options):
        return load_network(name, notify=self.notes.append, **options)

    def said(self, *words):
        """Whether one note holds all of these."""
        return any(all(word in note for word in words) for note in self.notes)

    @staticmethod
    def workbook(**sheets):
        import openpyxl

        book, stream = openpyxl.Workbook(write_only=True), io.BytesIO()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(stream)
        return stream.getvalue()

    def refusal(self, content, name="net", **options):
        with pytest.raises(PxtError) as caught:
            self.load(content, name, **options)
        assert str(caught.value).isprintable()
        return str(caught.value)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Files()


@pytest.fixture
def public():
    folder = Path(__file__).resolve().parents[3] / "shared"
    if not (folder / "networks").is_dir() or not (folder / "table1").is_dir():
        pytest.skip("the public network files are not in ../shared")
    return folder


@pytest.fixture
def cases(files):
    """The small files in ``cases``, by their bare names."""
    shutil.copytree(Path(__file__).with_name("cases"), ".", dirs_exist_ok=True)
    return files
