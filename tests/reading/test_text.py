import os
from pathlib import Path

import pytest

from designopt._errors import InputError
from designopt._reading.text import read_text

TEXT = '# Maße für die Prüfung\nlimit = "14 kp/mm²"\nangle = "3 °"\n'
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"]


def read(tmp_path, data, limit=1000):
    path = tmp_path / "Prüf stand.txt"
    path.write_bytes(data)
    return read_text(path, limit)


@pytest.mark.parametrize("encoding", [*ENCODINGS, "cp850"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_any_encoding_and_line_end(tmp_path, encoding, line_end):
    assert read(tmp_path, TEXT.replace("\n", line_end).encode(encoding)) == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Rattachés et meulés;1,50 €;5 µm;Ø 3", "cp1252"),
        ("1\u00a0200 min-1;–3 mm;½ in", "cp1252"),
        ("Sprężyna naciskowa;długość", "cp1250"),
        ("Пружина сжатия;длина", "cp1251"),
        ("Rattachés et meulés;Länge", "mac-roman"),
        ("ПРУЖИНА;ДЛИНА", "cp1251"),
        ("Größe;Maß²;ÄÖ", "cp1252"),
        ("压缩弹簧;自由长度", "gbk"),
        ("圧縮ばね;表示の長さ", "cp932"),
        ("압축 스프링;자유 길이", "cp949"),
    ],
)
def test_code_pages(tmp_path, text, encoding):
    assert read(tmp_path, text.encode(encoding)) == text


def test_words_added_in_another_encoding(tmp_path):
    assert read(tmp_path, "mm² ".encode() + "Länge\n".encode("cp1252")) == "mm² Länge\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [(bytes(range(256)), "not a text file"), (TEXT.encode("utf-16")[:-1], "cut off"), (b"a" * 1001, "limit")],
    ids=["binary", "cut", "large"],
)
def test_refusals_name_the_file(tmp_path, data, message):
    with pytest.raises(InputError, match=f"Prüf stand.txt.*{message}"):
        read(tmp_path, data)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="gone: there is no such file"):
        read_text(tmp_path / "gone", 10)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, 10)


@pytest.mark.skipif(not os.path.exists("/dev/zero"), reason="needs an endless device")
def test_endless_device():
    with pytest.raises(InputError, match="limit"):
        read_text(Path("/dev/zero"), 1000)
