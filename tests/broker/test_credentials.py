import json
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import replace

import pytest

from broker.clients import street
from ndsm.errors import InputError, NdsmError
from ndsm_broker.credentials import OPERATOR_LOGINS, VIEWER_LOGINS, Credentials, issue_credentials


@pytest.fixture
def saved(tmp_path):
    street().with_urls(["mqtt://127.0.0.1:1883"]).save(tmp_path / "credentials.json")
    return tmp_path / "credentials.json"


def test_every_login_has_its_own_password_which_no_repr_shows():
    credentials = street()
    named = {"a", "b", "ndsm-utility", "ndsm-concentrator-north", "ndsm-concentrator-south"}
    assert set(credentials.passwords) == {*named, *VIEWER_LOGINS, *OPERATOR_LOGINS}
    assert len({*credentials.passwords.values(), *street().passwords.values()}) == 2 * 29
    assert credentials.passwords["a"] not in repr((credentials, credentials.endpoint("a")))


def test_issuing_again_keeps_passwords_and_drops_meters_that_left():
    old = street()
    new = issue_credentials("g", ["a", "c"], keep=old)
    assert new.passwords["a"] == old.passwords["a"]
    assert "c" in new.passwords
    assert "b" not in new.passwords


@pytest.mark.parametrize("meter", ["ndsm-utility", "a/b", "a.b", "+", "", "a\n", "a:b"])
def test_an_id_that_could_take_anothers_rights_is_refused(meter):
    with pytest.raises(InputError, match="1 problem"):
        issue_credentials("g", [meter])


def test_a_subset_holds_only_its_own_secrets():
    subset = street().only(["a"])
    assert list(subset.passwords) == ["a"]
    with pytest.raises(InputError, match=r"no login 'b'.*ndsm broker"):
        subset.endpoint("b")


def test_a_saved_file_is_private_and_moves_with_its_folder(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    credentials = replace(street(), ca_file=first / "tls/ca.crt", client_folder=first / "tls/clients")
    credentials.save(first / "c.json")
    assert Credentials.load(first / "c.json") == credentials
    assert [(path.name, path.stat().st_mode & 0o777) for path in first.iterdir()] == [("c.json", 0o600)]
    first.rename(second)
    endpoint = Credentials.load(second / "c.json").endpoint("a")
    assert (endpoint.ca_file, endpoint.key_file) == (second / "tls/ca.crt", second / "tls/clients/a.key")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(saved, encoding):
    original = Credentials.load(saved)
    saved.write_text(saved.read_text(), encoding=encoding, newline="\r\n")
    assert Credentials.load(saved) == original


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "Upgrade ndsm"),
        ({"version": "1"}, "not a credentials file"),
        ({"grid": "a/b", "urls": "x", "ca_file": 1, "passwords": []}, "4 problems"),
        ({"urls": ["mqtt://a:secret@host"]}, "urls"),
        ({"passwords": {"a": "secret\n"}}, "passwords.a"),
        ({"passwords": {"a\nuser secret": "x"}}, "login number 1"),
    ],
)
def test_a_wrong_field_is_named_without_its_value(saved, changes, message):
    saved.write_text(json.dumps(json.loads(saved.read_text()) | changes))
    with pytest.raises(InputError, match=message) as error:
        Credentials.load(saved)
    assert "secret" not in str(error.value).replace(str(saved), "")


@pytest.mark.parametrize("content", [b"", b'{"version": 1, "gr', b"\xff\x80\x80", b"[" * 100_000], ids=len)
def test_a_damaged_file_is_named(saved, content):
    saved.write_bytes(content)
    with pytest.raises(InputError, match="is damaged"):
        Credentials.load(saved)


def test_a_missing_or_unreadable_file_is_named(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        Credentials.load(tmp_path / "none.json")
    with pytest.raises(InputError, match="Cannot read"):
        Credentials.load(tmp_path)


def test_a_login_is_leased_to_one_holder_at_a_time(saved):
    with ExitStack() as stack:
        held = [stack.enter_context(Credentials.load(saved).lease(OPERATOR_LOGINS)) for _ in range(8)]
        assert {endpoint.username for endpoint in held} == set(OPERATOR_LOGINS)
        with pytest.raises(NdsmError, match="All 8 logins"):
            stack.enter_context(Credentials.load(saved).lease(OPERATOR_LOGINS))
    with Credentials.load(saved).lease(OPERATOR_LOGINS) as endpoint:
        assert endpoint.username in OPERATOR_LOGINS


def test_a_lease_works_where_no_lock_can_be_written(saved, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(saved))
    with Credentials.load(saved).only(VIEWER_LOGINS[3:4]).lease(VIEWER_LOGINS) as endpoint:
        assert endpoint.username == VIEWER_LOGINS[3]
    with pytest.raises(InputError, match="no login"), street().only(["a"]).lease(VIEWER_LOGINS):
        pass


def test_reading_credentials_imports_nothing_heavy():
    code = "import sys, ndsm_broker.credentials; print(*{'cryptography', 'numpy', 'yaml'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""
