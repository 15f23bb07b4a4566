import pytest

import fastrbm as rbm


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "stars.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return rbm.read_lenses(path, **options)

    return read
