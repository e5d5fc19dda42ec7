"""Which addresses may get a callback. The check reads text alone, and connects to nothing."""

import pytest

from icacore import InputError
from workers import allowed_url
from workers.settings import Settings

SETTINGS = Settings(
    webhook_hosts="127.0.0.1:8443, Hooks.example, ::1, secure.example:443, bücher.example",
    webhook_secret="whsec_" + "A" * 32,
)


@pytest.mark.parametrize(
    ("url", "host"),
    [
        ("http://127.0.0.1:8443/done?token=a@b", b"127.0.0.1"),
        ("HTTPS://HOOKS.example:9/", b"hooks.example"),
        ("http://[::1]:8000", b"::1"),
        ("https://secure.example/", b"secure.example"),
        ("https://secure.example:443/", b"secure.example"),
        ("https://xn--bcher-kva.example", b"xn--bcher-kva.example"),
        ("http://hooks.example#@other.example", b"hooks.example"),
    ],
)
def test_a_listed_host_is_allowed(url, host):
    assert allowed_url(url, SETTINGS).raw_host == host


@pytest.mark.parametrize(
    "url",
    [
        "http://127.0.0.1/",
        "http://127.0.0.1:8444/",
        "http://localhost:8443/",
        "http://127.1:8443/",
        "http://secure.example/",
        "http://sub.hooks.example/",
        "http://hooks.example.other.example/",
        "http://hooks.example./",
        "http://hooks.example@other.example/",
        "http://me:s3cret@hooks.example/",
        "http://other.example\\@hooks.example/",
        "http://other.example#hooks.example",
        "http://hooks.example:0/",
        "http://hooks.example:-1/",
        "http://hooks.example:65536/",
        "http://hooks.example:x/",
        "http://hooks.example/a\r\nb",
        "http://hooks.example/\ud800",
        "http://[::1%25é]/",
        "http://xn--/",
        "ftp://hooks.example/",
        "//hooks.example/",
        "hooks.example",
        "http:///hooks.example",
        "",
    ],
)
def test_any_other_address_is_refused_and_not_repeated(url):
    with pytest.raises(InputError) as refusal:
        allowed_url(f"{url}?token=s3cret", SETTINGS)
    assert refusal.value.code == "callback_not_allowed"
    assert "s3cret" not in refusal.value.message
