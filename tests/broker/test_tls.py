import ssl
from dataclasses import replace

import pytest
from cryptography import x509

from broker.clients import ROOT, log_in, send, street, topics_before
from ndsm.endpoint import Address
from ndsm.errors import InputError
from ndsm_broker.certificates import make_certificates
from ndsm_broker.credentials import Credentials
from ndsm_broker.local import LocalBroker, Tls
from ndsm_broker.probe import accepts


@pytest.mark.parametrize("client_certificates", [False, True])
async def test_tls_admits_only_clients_with_the_right_files(engine, tmp_path, client_certificates):
    other = make_certificates(tmp_path / "other", ["127.0.0.1"], ["a"])
    tls = Tls(client_certificates=client_certificates)
    with LocalBroker(tmp_path, street(), engine=engine, tls=tls) as broker:
        async with log_in(broker, "a") as meter:
            await meter.subscribe(ROOT + "meter/a/status", qos=1)
            await send(meter, "meter/a/status")
            assert await topics_before(meter, "meter/a/status") == []
        broker.credentials.save(tmp_path / "credentials.json")
        good = Credentials.load(tmp_path / "credentials.json").endpoint("a")
        assert accepts(good, 60)
        assert not accepts(replace(good, password="wrong"), 60)
        assert not accepts(replace(good, ca_file=other.ca_file), 60)
        assert not accepts(replace(good, urls=(good.urls[0].replace("mqtts", "mqtt"),)), 60)
        assert accepts(replace(good, cert_file=None, key_file=None), 60) != client_certificates
        foreign = replace(broker.credentials, client_folder=other.client_folder).endpoint("a")
        assert accepts(foreign, 60) != client_certificates


def test_certificates_pass_strict_checks_for_the_names_given_and_no_other(tmp_path):
    login = "ndsm-concentrator-" + "x" * 64
    made = make_certificates(tmp_path, ["Lab.example.", "192.0.2.7", "::1"], [login])
    for name in ("lab.example", "192.0.2.7", "::1"):
        assert handshake(made, login, name)["subject"][-1] == (("commonName", login[:64]),)
    with pytest.raises(ssl.SSLCertVerificationError, match="mismatch"):
        handshake(made, login, "other.example")


def handshake(made, login, name):
    """Shake hands in memory, with the checks that Python 3.13 makes by default."""
    serving = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=made.ca_file)
    serving.load_cert_chain(made.cert_file, made.key_file)
    serving.verify_mode = ssl.CERT_REQUIRED
    calling = ssl.create_default_context(cafile=made.ca_file)
    calling.load_cert_chain(made.client_folder / f"{login}.crt", made.client_folder / f"{login}.key")
    for context in (serving, calling):
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    caller = calling.wrap_bio(down, up, server_hostname=name)
    server = serving.wrap_bio(up, down, server_side=True)
    for side in (caller, server) * 3:
        try:
            side.do_handshake()
        except ssl.SSLWantReadError:
            continue
    return server.getpeercert()


def test_certificates_are_kept_and_a_new_name_renews_only_the_servers(tmp_path):
    def contents():
        return {path.name: path.read_bytes() for path in tmp_path.rglob("*.*")}

    make_certificates(tmp_path, ["one"], ["a"])
    before = contents()
    make_certificates(tmp_path, ["one"], ["a"])
    assert contents() == before
    make_certificates(tmp_path, ["one", "two"], ["a", "b"])
    changed = {name for name, content in contents().items() if before.get(name) != content}
    assert changed == {"server.crt", "server.key", "b.crt", "b.key"}


def test_a_broker_certifies_loopback_and_the_names_given(tmp_path):
    with LocalBroker(tmp_path, street(), tls=Tls(names=("lab.example",))) as broker:
        assert Address.parse(broker.urls[0]).tls
    certificate = x509.load_pem_x509_certificate((tmp_path / "tls/server.crt").read_bytes())
    names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    assert {str(name.value) for name in names} == {"localhost", "127.0.0.1", "::1", "lab.example"}


def test_a_damaged_ca_is_named_and_left_alone(tmp_path):
    trusted = make_certificates(tmp_path, ["one"]).ca_file.read_bytes()
    (tmp_path / "ca.key").write_text("damaged")
    with pytest.raises(InputError, match="Restore ca"):
        make_certificates(tmp_path, ["one"])
    assert (tmp_path / "ca.crt").read_bytes() == trusted


@pytest.mark.parametrize("name", ["", "mqtts://lab", "lab:8883", "two words", "a..b"])
def test_a_name_that_no_client_could_match_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="cannot be a name"):
        make_certificates(tmp_path, [name])
