import pytest

from lab.stock.observe import sandbox, show_logs


@pytest.fixture
def box(tmp_path):
    with sandbox(tmp_path) as box:
        yield box
        show_logs(box)
