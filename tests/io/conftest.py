import pytest

from skgrowth.io import read_table


@pytest.fixture
def read(tmp_path):
    """Save text or bytes, and read the file."""

    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read
