"""Text files decode to the same string in every supported encoding."""

import pytest

from clockface import InputError
from clockface.instances import read_text

ENCODINGS = (
    "utf-8",
    "utf-8-sig",
    "cp1252",
    "utf-16",
    "utf-16-le",
    "utf-16-be",
    "utf-32",
    "utf-32-be",
)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(
    "text", ["1; 2; 3\n" * 900, "1;Bâle \u2013 é\n", "s,n\nÄ,Ö\nÜ,ß\n", "a,b\n,,,,\n,,,,\n"]
)
def test_read_text_decodes_tables_with_few_letters(tmp_path, text, encoding):
    path = tmp_path / "table.csv"
    path.write_text(text, encoding)
    assert read_text(path) == text


def test_read_text_rejects_unsupported_encoding(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("stop\n東京、中央駅\n", "cp932")
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_text(path)
