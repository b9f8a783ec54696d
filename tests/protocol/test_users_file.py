"""Class lists as teachers type them, and as spreadsheets save them."""

import csv
import io

import pytest

from tac_env.protocol.server.accounts import read_accounts
from tac_env.protocol.server.users_file import read_passwords


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "users").write_bytes(text.encode(encoding))
        return read_passwords(tmp_path / "users")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_file(tmp_path, encoding):
    (tmp_path / "users").write_text(
        "# two teams\r\nann:a:b c  # team one\r\n\r\n bob : #2 \r\n", encoding
    )
    accounts = read_accounts(tmp_path / "users")
    assert accounts.admits("ann", "a:b c") and accounts.admits("bob", "#2")
    assert not any(accounts.admits(*pair) for pair in [("ann", "#2"), ("cy", "#2"), ("cy", "")])


@pytest.mark.parametrize(
    "passwords",
    [
        {"ann": "a,b", "bob": "c,d"},
        {"ann": "a;", "bob": "b;c", "cy": '"c"'},
        {"ann": "a;"},
        {"user": "pass", "Ann Lee": "password", "bob": "x,name,password"},
        {"user": "password", "student": "password", "team": "Password!"},
        {"password": "name", "ann": "a"},
        {"name": "password!", "ann": "a"},
    ],
)
def test_a_typed_password_keeps_its_delimiters_and_quotes(read, passwords):
    assert read("".join(f"{name}:{word}\n" for name, word in passwords.items())) == passwords


@pytest.mark.parametrize("comment", ["#\tname\tpassword", "#;a;b", "#;", '#,"x'])
def test_no_comment_changes_a_typed_line(read, comment):
    assert read(f"{comment}\nann:a;") == {"ann": "a;"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_a_spreadsheet_is_read_however_it_was_saved(read, encoding, delimiter, quoting):
    passwords = {"ann": 'a,b;"c', "Bob Li": "x:y #1", "cy": "007"}
    title, empty, header = ["Économie, 2nd year", ""], ["", ""], ["User name", "Password"]
    for above in [], [header], [title, empty, header], [title]:
        for padding in [], ["", ""]:
            text = io.StringIO()
            rows = [[*row, *padding] for row in (*above, *passwords.items(), empty)]
            csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(rows)
            assert read(text.getvalue(), encoding) == passwords


@pytest.mark.parametrize(
    "text",
    [
        "name:password\nann:a\nbob:b",
        "Class list: autumn\n\nName : Password\nann:a\nbob:b",
        "Class 7B\nann:a\nbob:b",
        "name:password;\nann:a;\nbob:b;",
        'ann:a,,\n,,\n"bob:b",,',
        '"# one, two"\n"ann:a"\nbob:b\t\t',
        "sep=;\nann;a\n# cy;c\nbob; b",
        ",,\n,ann,a\n,bob,b",
        "ann,,a\nbob,,b",
        '"ann:a"\t\n"bob:b"\t',
        "Username:Password\nann:a\nbob:b",
        "Password,Login\na,ann\nb,bob",
        '#;Name;Username;Password;Notes\n1;Lee, Zoë;ann;a;"late,\nonce"\n2;Bob;bob;b',
        "Class 7B,Autumn\nname,pw\nann,a\n\nname,pw\nbob,b",
    ],
)
def test_titles_headers_and_other_columns_are_no_users(read, text):
    assert read(text) == {"ann": "a", "bob": "b"}


@pytest.mark.parametrize(
    ("text", "first", "note"),
    [
        ("\nCy hunter2\nann:a", "ann", "line 2 is taken for a title"),
        ("name:password\nann:hunter2", "ann", "line 1 is taken for a header"),
        ("user,pw\nann,hunter2", "ann", "line 1 is taken for a header"),
        ("user:password\nann:hunter2", "user", "line 1 is taken for a user"),
        ("Class 7B,hunter2\n,\nann,a\nbob,b", "Class 7B", "line 1 is taken for a user"),
        (
            "ann,,a\nbob,,hunter2",
            "ann",
            "line 1 has an empty column, so passwords are read from column 3",
        ),
        ("ann:a;late\nbob:hunter2;", "ann", "line 2 may end with an empty column"),
    ],
)
def test_the_host_hears_how_a_doubtful_line_was_taken(read, caplog, text, first, note):
    assert next(iter(read(text))) == first
    assert note in caplog.text and "hunter2" not in caplog.text


def test_a_plain_list_is_read_without_a_word(read, caplog):
    assert len(read("ann:a;\nbob:b\ncy:c")) == 3 and not caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "lists no users"),
        ("name,password", "lists no users"),
        ("PK\x03\x04hunter2", "workbook"),
        ("ann hunter2", "line 1: there is no password"),
        ("ann:", "line 1: there is no password"),
        ("ann,a\nbob;hunter2\ncy,c", "line 2: there is no password"),
        ("ann:hunter2\n\nann:hunter2", "line 3: .* twice, first on line 1"),
        ("ann:hunter2<", "line 1: the password must be"),
        ("a:hunter2é", "line 1: the password must be"),
        ("ann:a\nZoë:hunter2", "line 2: .* no accents"),
        ("ann:hunter2;\nbob:b;", "line 1: .* empty column or part of each password"),
        ("ann,hunter2,x\nbob,b,y", "line 1: a column has no heading"),
        ("name,password\nann,a,hunter2", "line 2: a column has no heading"),
        ('name,password,note\nann,a,"late\nbob,hunter2,', "line 2: .* quote"),
        ('ann:a\n"bob:hunter2', "line 2: .* quote"),
        ("ann hunter2\nbob:b", "line 1: this may be a title"),
        ("Ann,\nBob,hunter2", "line 1: this may be a title"),
        ("ann,hunter2\nname,password\nzed,z", "line 1: .* above the header of line 2"),
        ("ann:hunter2\nname,password\nzed,z", "line 1: .* above the header of line 2"),
        ("Learner,Password\nann,hunter2", "line 1: this may be a header"),
        ("Student,Team,Password\nann,red,hunter2", "line 1: this may be a header"),
        ("name,password\nann,a\npassword,name\nhunter2,bob", "line 3: .* not that of line 1"),
        ("password,name\n#hunter2,ann\nb,bob", "line 2: this may be a comment or a user"),
    ],
)
def test_a_doubtful_file_is_refused_by_line_and_cause_and_is_never_quoted(read, text, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        read(text)
    assert "hunter2" not in str(caught.value)
