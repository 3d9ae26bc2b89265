import codecs
import tomllib

import pytest

from udov_mesa.support.text import decode_text, load_toml, spreadsheet_safe

TEXT = "# Straße – 5 €\nheadway = 7\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_read_with_or_without_a_mark(encoding, mark):
    assert decode_text((mark + TEXT).encode(encoding), "a.toml") == TEXT


def test_a_windows_code_page_is_read():
    assert decode_text(TEXT.encode("cp1252"), "a.toml") == TEXT


def test_another_code_page_keeps_its_numbers():
    assert decode_text("# 車両、渋滞\n1.5 2\n".encode("cp932"), "a").split("\n")[1] == "1.5 2"


@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_line_endings_become_newlines(ending):
    assert decode_text(TEXT.replace("\n", ending).encode(), "a") == TEXT


def test_an_empty_file_is_empty_text():
    assert decode_text(b"", "a") == ""


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"PK\x03\x04abc", "a.csv is a zip archive or an Excel workbook"),
        (b"one\ntwo\x00three four five", "a.csv, line 2: a zero byte"),
        (codecs.BOM_UTF8 + b"one\ntwo\n\xff", "a.csv, line 3: the file begins as UTF-8"),
        ("one\ntwo".encode("utf-16")[:-1], "a.csv, line 2: the file begins as UTF-16"),
    ],
)
def test_what_is_not_text_is_refused_with_the_cause(data, message):
    with pytest.raises(ValueError, match=message):
        decode_text(data, "a.csv")


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(A1)", "\t1", "  =1+1"])
def test_a_formula_stays_text(text):
    assert spreadsheet_safe(text) == "'" + text


@pytest.mark.parametrize("text", ["car 7", "a=b", "12", ""])
def test_plain_text_is_left_alone(text):
    assert spreadsheet_safe(text) == text


@pytest.mark.parametrize("part", ["a", " a ", '"a.#"', "'\"'", '""', "1"])
@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "[[{}]]", "x = {{{} = 1}}"])
def test_a_key_of_very_many_parts_is_refused_before_it_is_parsed(part, form):
    before = 'a = """\n\\"""#""""\nb = \'\'\'"\'\'\'\' # it\'s\n'
    with pytest.raises(ValueError, match=r"more than 16 dotted parts \(at line 4\)"):
        load_toml(before + form.format(".".join([part] * 20_000)))


@pytest.mark.parametrize("form", ['x = "{}"', "x = '{}'", 'x = """\n{}"""', "x = 1 # {}"])
def test_dots_in_text_are_not_a_key(form):
    text = form.format("a." * 100) + f"\ny = {[0.5] * 100}"
    assert load_toml(text) == tomllib.loads(text)
