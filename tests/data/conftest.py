from pathlib import Path

import pytest

from ndsm.errors import InputError
from ndsm_data.dataset import read_dataset
from ndsm_data.options import ReadOptions
from ndsm_data.summary import summarise


@pytest.fixture
def save(tmp_path):
    """Writes lines, text or bytes to a file."""

    def save(content, name="meter.csv"):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save, tmp_path):
    """What `ndsm data --json` says of some content or a path, with the warnings also as one text."""

    def read(content, **options):
        path = content if isinstance(content, Path) else save(content)
        summary = summarise(read_dataset([str(path)], ReadOptions(**options), tmp_path))
        return summary | {"warned": "\n".join(summary["warnings"])}

    return read


@pytest.fixture
def refusal(read):
    def refusal(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        return str(caught.value)

    return refusal
