import re
import traceback
from pathlib import Path

import pytest
from pydantic import ValidationError

from workers.settings import Settings


def test_variables_are_read_as_people_write_them(monkeypatch):
    monkeypatch.setenv("UNMIX_API_KEYS", "s3cret, 12345,")
    monkeypatch.setenv("UNMIX_MAX_BODY_BYTES", "2MiB")
    monkeypatch.setenv("UNMIX_REDIS_URL", "")
    settings = Settings()
    assert [key.get_secret_value() for key in settings.api_keys] == ["s3cret", "12345"]
    assert (settings.max_body_bytes, settings.redis_url) == (2 * 2**20, None)


def test_secrets_are_not_shown():
    assert "s3cret" not in repr(Settings(api_keys="s3cret", redis_url="redis://:s3cret@localhost"))
    with pytest.raises(ValidationError) as refusal:
        Settings(redis_url="http://:s3cret@localhost")
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize("scheme", ["redis://", "rediss://user", "redis+sentinel://", "unix://"])
@pytest.mark.parametrize(
    "password",
    [
        "s3cret/x",
        "s3cret#x",
        "s3cret?x",
        "123/s3cret",
        "123#s3cret",
        "123?s3cret",
        "/s3cret",
        "x@y/s3cret",
        "[s3cret]",
        "s3cret[",
        "s3cret\N{ACCOUNT OF}",
        "s3cret?a=b",
    ],
)
def test_a_password_that_breaks_its_url_is_refused_unseen(scheme, password):
    place = "/run/redis.sock" if scheme == "unix://" else "localhost:6379/0"
    with pytest.raises(ValidationError, match="%2F") as refusal:
        Settings(redis_url=f"{scheme}:{password}@{place}")
    assert "s3cret" not in "".join(traceback.format_exception(refusal.value, limit=0))


@pytest.mark.parametrize(
    "url",
    [
        "redis://",
        "redis://:a%2Fb@c:d@redis_1.example:6379/0",
        "rediss://me:pw@[::1]:6380/1?ssl_ca_certs=/etc/a@b.pem",
        "redis://localhost?password=a@b",
        "unix:///home/me@lab/redis.sock?db=1",
        "unix://:pw@/run/redis.sock",
        "redis+sentinel://:pw@h1:26379,[::1]:26379,h3/name/0",
    ],
)
def test_a_sound_redis_url_passes(url):
    assert Settings(redis_url=url + "\n").redis_url == url


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("store_url", "s3://KEY:s3cret/x@bucket"),
        ("redis_url", "redis://:s3cret.localhost:6379"),
        ("allowed_hosts", "https://s3cret.example"),
        ("cors_origins", "s3cret.example"),
        ("cors_origins", "https://s3cret.example/page"),
        ("cors_origins", "null"),
        ("root_path", "https://s3cret.example/unmix"),
        ("root_path", "/a/../b"),
        ("root_path", "/<s3cret>"),
        ("shutdown_seconds", "nan"),
        ("webhook_hosts", "https://s3cret.example"),
        ("webhook_hosts", "*.s3cret.example"),
        ("webhook_hosts", "s3cret@localhost"),
        ("webhook_hosts", "localhost:0"),
        ("webhook_secret", "s3cret" * 8),
        ("webhook_secret", "whsec_s3cret"),
        ("webhook_secret", "whsec_" + "s3cret!" * 8),
        ("data_dir", "~s3cret/data"),
    ],
)
def test_a_value_that_would_mislead_is_refused(name, value):
    with pytest.raises(ValidationError, match=name) as refusal:
        Settings(**{name: value})
    assert "s3cret" not in str(refusal.value)


def test_the_variables_that_kubernetes_injects_change_nothing(monkeypatch):
    before = Settings()
    for service in ("UNMIX", "UNMIX_REDIS", "UNMIX_API", "UNMIX_WORKERS", "UNMIX_STORE"):
        monkeypatch.setenv(f"{service}_PORT", "tcp://192.0.2.1:80")
        monkeypatch.setenv(f"{service}_PORT_80_TCP", "tcp://192.0.2.1:80")
        monkeypatch.setenv(f"{service}_SERVICE_HOST", "192.0.2.1")
        monkeypatch.setenv(f"{service}_SERVICE_PORT", "80")
    assert Settings() == before
    assert Settings(port=9000).port == 9000


def test_a_list_of_no_keys_does_not_turn_authentication_off():
    with pytest.raises(ValidationError, match="holds no key"):
        Settings(api_keys=" , ")


def test_the_manual_lists_exactly_the_settings():
    manual = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()
    listed = re.findall(r"^\| `UNMIX_(\w+)`", manual, re.MULTILINE)
    assert sorted(listed) == sorted(name.upper() for name in Settings.model_fields)


def test_hosts_for_callbacks_need_a_secret():
    with pytest.raises(ValidationError, match=r"(?s)webhook_secret.*openssl rand"):
        Settings(webhook_hosts="localhost")


def test_each_secret_for_callbacks_is_a_key_and_is_hidden():
    first, second = "A" * 43 + "=", "B" * 32
    settings = Settings(webhook_secret=f"whsec_{first}, whsec_{second}\n")
    assert list(map(len, settings.webhook_keys())) == [32, 24]
    assert settings.redactor()(f"{first} whsec_{second}") == "***= whsec_***"
    assert second not in repr(settings)
