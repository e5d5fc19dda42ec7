import re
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


def test_a_list_of_no_keys_does_not_turn_authentication_off():
    with pytest.raises(ValidationError, match="holds no key"):
        Settings(api_keys=" , ")


def test_the_manual_lists_exactly_the_settings():
    manual = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()
    listed = re.findall(r"^\| `UNMIX_(\w+)`", manual, re.MULTILINE)
    assert sorted(listed) == sorted(name.upper() for name in Settings.model_fields)
