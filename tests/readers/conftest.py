import pytest

from support.exports import read_quietly


@pytest.fixture
def save(tmp_path):
    def write(content, name="night.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else bytes(content))
        return path

    return write


@pytest.fixture
def read(save):
    """Save `content` and read it. Warnings are left to `.warnings`."""
    return lambda content, name="night.csv", **options: read_quietly(save(content, name), **options)
