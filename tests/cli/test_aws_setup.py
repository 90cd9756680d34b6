"""A company's proxy, a role with MFA, and a clock that is wrong."""

import hashlib
import json
import ssl
import traceback
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qsl

import pytest
from botocore.credentials import AssumeRoleProvider
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from rio_partner.client import Client, PartnerError, UntrustedCertificate, WrongClock
from rio_partner.models.views import FileView
from tests.cli.running import run
from tests.client.scripted import ID, STACK, TOKEN_FUNCTION, Reply, cloudformation_error, page


def certificate(path, *hosts):
    """Signed by itself. The file also holds its key."""
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string(f"CN={path.stem}")
    now, pem = datetime.now(UTC), serialization.Encoding.PEM
    made = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
        .add_extension(x509.SubjectAlternativeName(map(x509.DNSName, hosts)), critical=False)
        .sign(key, hashes.SHA256())
    )
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(made.public_bytes(pem) + secret)
    return path


@pytest.fixture
def profile(server, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path / "config"


@pytest.fixture
def company(server, profile, tmp_path, monkeypatch):
    """Every host is reached only through the proxy. Returns the proxy's certificate."""
    own = certificate(tmp_path / "company.pem", "aws.test", "api.test", "rio.test")
    server.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.tls.load_cert_chain(own)
    server.outputs["ApiUrl"] = "https://api.test"
    server.on("GET", "/integrations", page())
    monkeypatch.setenv("HTTPS_PROXY", server.url)
    monkeypatch.setenv("AWS_ENDPOINT_URL", "https://aws.test")
    return own


@pytest.mark.parametrize("place", range(3))
def test_the_bundle_is_chosen_as_by_the_aws_cli(server, company, profile, tmp_path, monkeypatch, place):
    bundles = [None] * place + [company] + [certificate(tmp_path / "other.pem", "a.test")] * (2 - place)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(bundles[2]))
    if bundles[1]:
        profile.write_text(f"[default]\nca_bundle = ~/{bundles[1].name}")
    if bundles[0]:
        monkeypatch.setenv("AWS_CA_BUNDLE", str(bundles[0]))
    assert run("list", "--json").json() == []
    assert server.tunnels == ["aws.test:443", "api.test:443"]


def test_rio_is_tried_through_the_same_proxy(server, company, profile):
    profile.write_text(f"[default]\nca_bundle = {company}")
    token = {"access_token": "a", "token_type": "bearer", "expires_at": "2099-01-01T00:00:00Z", "scope": ""}
    server.on("POST", TOKEN_FUNCTION, Reply(token))
    server.on("GET", "/v1/zones", Reply({"items": [{"id": "1"}]}))
    ran = run("streams", "draft", "https://rio.test/v1/zones", ID)
    assert ran.code == 0, ran.err
    assert "[zones]" in ran.out, ran.err
    assert "rio.test:443" in server.tunnels, ran.err
    ran = run("streams", "draft", "https://unlisted.test/v1/zones", ID)
    assert ran.code == 3
    assert "certificate verify failed" in ran.err


@pytest.mark.parametrize(
    ("bundle", "cause", "code"),
    [
        ("", "certificate verify failed", 3),
        ("missing.pem", "No such file", 3),
        (__file__, "no certificate", 6),
    ],
)
@pytest.mark.usefixtures("company")
def test_a_certificate_that_is_not_trusted_is_named_as_the_cause(profile, bundle, cause, code):
    profile.write_text(bundle and f"[default]\nca_bundle = {bundle}")
    ran = run("list")
    assert ran.code == code
    assert cause in ran.err
    assert "AWS_CA_BUNDLE" in ran.err


def test_the_apis_certificate_is_checked(server, company, profile):
    profile.write_text(f"[default]\nca_bundle = {company}")
    server.outputs["ApiUrl"] = "https://unlisted.test"
    with pytest.raises(UntrustedCertificate, match=r"from unlisted\.test: .*certificate verify failed"):
        Client(STACK, retries=0).integration(ID)


@pytest.mark.parametrize(("refuses", "cause"), [(False, "certificate verify failed"), (True, "407")])
def test_a_link_that_cannot_be_followed_is_not_quoted(server, company, profile, monkeypatch, refuses, cause):
    profile.write_text(f"[default]\nca_bundle = {company}")
    monkeypatch.setenv("HTTPS_PROXY", server.url.replace("//", "//user:MARKED@"))
    client = Client(STACK, retries=0)
    if refuses:
        server.tls = None
    file = FileView(file_name="a", size=1, sha256="", url="https://unlisted.test/a?X-Amz-Signature=MARKED")
    with pytest.raises(PartnerError, match=cause) as raised:
        client.save(file, profile.with_name("a"))
    assert "MARKED" not in "".join(traceback.format_exception(raised.value))


@pytest.mark.parametrize("login", ["user:MARKED", "MARKED:MARKED", "user:MARKED%40"])
@pytest.mark.usefixtures("company")
def test_a_proxy_that_refuses_is_named_without_its_password(server, monkeypatch, login):
    server.tls = None
    monkeypatch.setenv("HTTPS_PROXY", server.url.replace("//", f"//{login}@"))
    ran = run("list")
    assert ran.code == 6
    assert "HTTPS_PROXY" in ran.err
    assert "MARKED" not in ran.err


ROLE = {"RoleArn": "arn:aws:iam::123456789012:role/ops", "SerialNumber": "arn:aws:iam::123456789012:mfa/me"}
# The AWS CLI's name for that role's file.
CACHED = f".aws/cli/cache/{hashlib.sha1(json.dumps(ROLE, sort_keys=True).encode()).hexdigest()}.json"


def role_keys(key, hours=1):
    expiry = (datetime.now(UTC) + timedelta(hours=hours)).isoformat()
    return {"AccessKeyId": key, "SecretAccessKey": "s", "SessionToken": "t", "Expiration": expiry}


@pytest.fixture
def codes(server, profile, monkeypatch):
    """What the user will type, in turn. STS takes only 123456."""

    def answer(request):
        form = dict(parse_qsl(request.body.decode()))
        if form["Action"] != "AssumeRole":
            return server._describe_stack(request)
        if form.get("TokenCode", "123456") != "123456":
            return cloudformation_error("AccessDenied", "MultiFactorAuthentication failed.")
        keys = "".join(f"<{name}>{value}</{name}>" for name, value in role_keys("ASSUMED").items())
        return Reply(f"<R><AssumeRoleResult><Credentials>{keys}</Credentials></AssumeRoleResult></R>")

    def prompt(*_):
        if not typed:
            raise EOFError
        return typed.pop(0)

    typed = []
    server.on("POST", "/", answer)
    server.api("GET", "/integrations", page())
    profile.write_text(
        f"[default]\nrole_arn = {ROLE['RoleArn']}\nmfa_serial = {ROLE['SerialNumber']}\nsource_profile = me\n"
        "[profile me]\naws_access_key_id = dummy\naws_secret_access_key = dummy"
    )
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    monkeypatch.setattr(AssumeRoleProvider.__init__, "__defaults__", (prompt, None, None))
    return typed


def test_one_code_serves_later_commands_and_the_aws_cli(codes, tmp_path):
    codes.append("123456")
    assert [run("list").code, run("list").code] == [0, 0]
    assert json.loads((tmp_path / CACHED).read_text())["Credentials"]["AccessKeyId"] == "ASSUMED"
    assert (tmp_path / CACHED).stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(("hours", "key"), [(1, "FROMTHECLI"), (-1, "ASSUMED")])
def test_the_aws_clis_session_is_used_until_it_ends(server, codes, tmp_path, hours, key):
    codes.append("123456")
    (tmp_path / CACHED).parent.mkdir(parents=True)
    (tmp_path / CACHED).write_text(json.dumps({"Credentials": role_keys("FROMTHECLI", hours)}))
    assert run("list").code == 0
    assert f"Credential={key}/" in server.api_requests()[0].headers["Authorization"]


def test_a_damaged_cache_is_named(codes, tmp_path):
    (tmp_path / CACHED).parent.mkdir(parents=True)
    (tmp_path / CACHED).touch()
    ran = run("list")
    assert ran.code == 3
    assert "~/.aws/cli/cache is damaged" in ran.err


def test_a_cache_that_cannot_be_written_is_named(codes, tmp_path):
    codes.append("123456")
    (tmp_path / ".aws").touch()
    ran = run("list")
    assert ran.code == 1
    assert ".aws/cli" in ran.err


def test_a_role_without_mfa_needs_no_cache(codes, profile, tmp_path):
    profile.write_text(profile.read_text().replace(f"mfa_serial = {ROLE['SerialNumber']}\n", ""))
    (tmp_path / ".aws").touch()
    assert run("list").code == 0


@pytest.mark.parametrize("typed", [[], [""], ["654321"]])
def test_a_code_that_is_missing_or_wrong_is_not_blamed_on_a_policy(codes, typed):
    codes += typed
    ran = run("list")
    assert ran.code == 3, ran.err
    assert "MFA code" in ran.err, ran.err
    assert "PolicyArn" not in ran.err, ran.err


SKEWS = [
    "Signature expired: 20260301T114300Z is now earlier than 20260301T115500Z (20260301T120000Z - 5 min.)",
    "Signature not yet current: 20260301T130000Z is still later than 20260301T120500Z "
    "(20260301T120000Z + 5 min.)",
    "Signature expired",
]


@pytest.mark.parametrize("said", SKEWS)
def test_a_wrong_clock_is_named_whichever_service_notices(server, said):
    message = f"{said}\nx-amz-security-token:MARKED"
    server.api("GET", f"/integrations/{ID}", Reply({"message": message}, 403))
    server.on(
        "POST",
        TOKEN_FUNCTION,
        Reply({"message": message}, 403, {"x-amzn-ErrorType": "InvalidSignatureException"}),
    )
    runs = [run("show", ID), run("token", ID)]
    with pytest.raises(WrongClock, match="clock"):
        Client(STACK).integration(ID)
    server.on("POST", "/", cloudformation_error("SignatureDoesNotMatch", message))
    for ran in [*runs, run("list")]:
        assert ran.code == 3
        assert f"{said}. Set this machine's clock" in ran.err
        assert "MARKED" not in ran.err
