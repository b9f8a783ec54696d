"""Class lists as teachers type them, and as spreadsheets save them."""

import csv
import io

import pytest

from tac_env.protocol.server.accounts import Accounts
from tac_env.protocol.server.users_file import read_passwords


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", places=None):
        (tmp_path / "users").write_bytes(text.encode(encoding))
        return read_passwords(tmp_path / "users", places)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_typed_list(read, encoding, newline):
    lines = ["# deux équipes", "ann:a:b c  # team one", "", " bob : #2 ", ""]
    accounts = Accounts(read(newline.join(lines), encoding))
    assert accounts.admits("ann", "a:b c") and accounts.admits("bob", "#2")
    assert not any(accounts.admits(*pair) for pair in [("ann", "#2"), ("cy", "#2"), ("cy", "")])


@pytest.mark.parametrize(
    "passwords",
    [
        {"ann": "a,b", "bob": "c"},
        {"ann": "a;", "bob": "b;c", "cy": '"c"'},
        {"ann": "a", "user": "password", "Ann Lee": "Password!"},
    ],
)
def test_a_typed_password_keeps_its_delimiters_and_quotes(read, passwords):
    assert read("".join(f"{name}:{word}\n" for name, word in passwords.items())) == passwords


@pytest.mark.parametrize("above", ["name:password", "# class, name, password", "#,a,b", '#,"x'])
def test_a_line_without_the_delimiter_shows_that_it_is_part_of_the_passwords(read, above):
    assert read(f"{above}\nann:a;\nbob:b;") == {"ann": "a;", "bob": "b;"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_a_spreadsheet_is_read_however_it_was_saved(read, encoding, delimiter, quoting):
    passwords = {"ann": 'a,b;"c', "Bob Li": "x:y #1", "cy": "007"}
    title, empty, header = ["Économie, 2nd year", ""], ["", ""], ["User name", "Password"]
    for above in [], [empty], [header], [empty, header], [title, empty, header]:
        for padding in [], ["", ""]:
            text = io.StringIO()
            rows = [[*row, *padding] for row in (*above, *passwords.items(), empty)]
            csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(rows)
            assert read(text.getvalue(), encoding) == passwords


@pytest.mark.parametrize(
    "text",
    [
        "name:password\nann:a\nbob:b",
        "class 7b\n\nName : Password\nann:a\nbob:b",
        "Username:Password\nann:a\nbob:b",
        '"# one, two"\n"ann:a"\nbob:b\t\t',
        '"ann:a"\t\n"bob:b"\t',
        '"name:password"\n"ann:a"\n"bob:b"',
        "ann\t: a\nbob\t: b",
        "sep=;\nname;password\nann;a\n# cy;c\nbob; b",
        ",,\n,name,password\n,ann,a\n,bob,b",
        "name,,password\nann,,a\nbob,,b",
        "PASSWORD,LOGIN\na,ann\nb,bob",
        "Class list: autumn\nNames\tPasswords\nann\ta\nbob\tb",
        ",name,password\n0,ann,a\n1,bob,b",
        '#;Name;Username;Password;Notes\n1;Lee, Zoë;ann;a;"late,\nonce"\n2;Bob;bob;b',
        "name,password\nann,a\n\nname,password\nbob,b",
    ],
)
def test_titles_headers_and_other_columns_are_no_users(read, text):
    assert read(text) == {"ann": "a", "bob": "b"}


def test_the_host_hears_where_the_users_were_found(read, caplog):
    read("Class 7B\nName,Username,Password\nAnn Lee,ann,hunter2")
    assert "1 users from line 3, with names in column 2" in caplog.text
    assert "hunter2" not in caplog.text


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    ("first", "places"),
    [("Benutzer|Kennwort", 2), ("Class 7B|Autumn", 2), ("Name|Passwort", 3), ("Class 7B|", 3)],
)
def test_a_tables_first_row_that_may_be_no_user_needs_a_header(read, first, delimiter, places):
    with pytest.raises(ValueError, match=r"line 1: .* (name,password|head one column name)"):
        read(f"{first}\nann|a\nbob|b".replace("|", delimiter), places=places)


@pytest.mark.parametrize("first", ["Benutzer:Kennwort", "Class list: autumn", "spare:x"])
def test_a_typed_list_with_a_line_too_many_needs_a_header(read, first):
    with pytest.raises(ValueError, match=r"line 1: .* 3 lines for 2 users, .* name:password"):
        read(f"{first}\nann:a\nbob:b", places=2)
    assert read(f"# {first}\nann:a\nbob:b", places=2) == {"ann": "a", "bob": "b"}
    assert len(read("name:password\nspare:x\nann:a\nbob:b", places=2)) == 3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("line", ["ann:hunter2é", "ann:hunter2€x", "ann:hunter2\x0cbob:b"])
def test_a_password_that_the_protocol_cannot_carry_is_never_cut_or_changed(read, encoding, line):
    with pytest.raises(ValueError, match="line 1: the password must be"):
        read(line, encoding)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "lists no users"),
        ("name,password", "lists no users"),
        ("PK\x03\x04hunter2", "workbook"),
        ("\0".join("ann:hunter2"), "save it as UTF-8"),
        ("1,ann:hunter2\n2,bob:b", "line 1: each second cell may be"),
        ("ann:a\nbob hunter2", "line 2: there is no password"),
        ("ann:a\nbob: # none yet", "line 2: there is no password"),
        ("name,password\nbob;hunter2\ncy,c", "line 2: there is no password"),
        ("ann:hunter2\n\nann:hunter2", "line 3: .* twice, first on line 1"),
        ("ann:hunter2<", "line 1: the password must be"),
        ("ann:a\nZoë:hunter2", "line 2: .* no accents"),
        ("ann:hunter2;\nbob:b;", "line 1: every line has a ';'"),
        ("ann:a,late\nbob:hunter2,", "line 1: every line has a ','"),
        ("name:password;\nann:hunter2;", "line 1: every line has a ';'"),
        ("ann:hunter2\tlate", "line 1: the password must be"),
        ("ann:a\nbob:hunter2 #1", "line 2: the # may begin a comment"),
        ("name,password\nann,hunter2  # comes late", "line 2: the # may begin a comment"),
        ("name,password,\nann,hunter2,x\nbob,b,y", "line 2: a column has no heading"),
        ("name,password\nann,a,hunter2", "line 2: a column has no heading"),
        ("name,password\nann,hunter2,\nbob,b", "line 2: a column has no heading"),
        ('name,password,note\nann,a,"late\nbob,hunter2,', "line 2: .* quote"),
        ('ann:a\n"bob:hunter2', "line 2: .* quote"),
        ("Class 7B\nann:hunter2", "line 1: .* begin a title with #"),
        ("Student:Password\nann:hunter2", "line 1: .* a header"),
        ("user:pw\nann:hunter2", "line 1: .* a header"),
        ("Ann,hunter2\nname,password\nzed,z", "line 1: .* a user above the header"),
        ("ann:hunter2\nname,password\nzed,z", "line 1: .* a user above the header"),
        ("Name,TAC login,Password\nAnn Lee,ann,hunter2", "line 1: two columns may hold"),
        ("name,password,password\nann,a,hunter2", "line 1: head only one column"),
        ("name,password\nann,a\npassword,name\nhunter2,bob", "line 3: this is a second header"),
        ("password,name\n#hunter2,ann\nb,bob", "line 2: this may be a comment or a user"),
    ],
)
def test_a_doubtful_file_is_refused_by_line_and_cause_and_is_never_quoted(read, text, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        read(text)
    assert "hunter2" not in str(caught.value)
