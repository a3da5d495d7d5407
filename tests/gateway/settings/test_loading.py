import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from motewatch.errors import InputError
from motewatch.settings import Settings, keys
from motewatch.settings.address import parse_broker_url, parse_host_port
from motewatch.settings.loading import MAX_FILE_BYTES, load_settings
from motewatch.settings.template import render_settings


@pytest.fixture
def load(tmp_path):
    def load(content="", environ=None, overrides=None):
        path = tmp_path / "motewatch.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_settings(path, tmp_path, environ or {}, overrides or {})

    return load


def problems(load, *args, **kwargs):
    with pytest.raises(InputError) as caught:
        load(*args, **kwargs)
    return str(caught.value)


def test_the_template_explains_every_setting_and_shows_its_true_default(load):
    text = render_settings({})
    uncommented = re.sub(r"^#(\w+ = .+)$", r"\1", text, flags=re.MULTILINE)
    without_default = {key for key in keys.VALUE_KEYS if keys.FIELDS[key].default is None}
    assert set(keys.flatten(tomllib.loads(uncommented))) == set(keys.VALUE_KEYS) - without_default
    assert load(text) == load(uncommented) == Settings()
    assert all(keys.FIELDS[key].description for key in keys.VALUE_KEYS)


@given(st.text(min_size=1, max_size=32))
def test_any_text_survives_the_template(ssid):
    values = {"motes.wifi_ssid": ssid, "planning.capacities": {"a": 3}, "broker.reload_command": [ssid]}
    assert keys.flatten(tomllib.loads(render_settings(values))) == {"version": 1, **values}


def test_each_source_beats_the_one_before(load, tmp_path):
    text = '[broker]\npassword = "file"'
    assert load(text).broker.password.get_secret_value() == "file"
    (tmp_path / "broker.password").write_text(" folder \r\n")
    assert load(text).broker.password.get_secret_value() == " folder "
    environ = {"MOTEWATCH_BROKER__PASSWORD": "123"}
    assert load(text, environ).broker.password.get_secret_value() == "123"
    assert load(text, environ, {"broker": {"password": "last"}}).broker.password.get_secret_value() == "last"


def test_the_environment_sets_every_kind_of_value(load):
    settings = load(
        environ={
            "MOTEWATCH_PREFIX": "farm/north",
            "MOTEWATCH_WEB__PORT": "9",
            "MOTEWATCH_HOME_ASSISTANT__ENABLED": "true",
            "MOTEWATCH_WEB__ALLOWED_HOSTS": '["pi.example"]',
            "MOTEWATCH_PLANNING__CAPACITIES": '{"Ab": 2}',
            "MOTEWATCH_SITE": "not a setting",
            "MOTEWATCH_VERSION": "0.1.0",
        }
    )
    assert (settings.prefix, settings.web.port, settings.home_assistant.enabled) == ("farm/north", 9, True)
    assert (settings.web.allowed_hosts, settings.planning.capacities) == (["pi.example"], {"Ab": 2})


def test_all_problems_are_listed_with_their_source_and_a_suggestion(load):
    text = "capacity = 4\nweb = 1\n[planning]\ncapacty = 3\ndebounce_s = -1\n[brokr]\n[motes]\nzzz = 1"
    environ = {"MOTEWATCH_LINKS__MIN_PDR": "nan", "MOTEWATCH_WEB_PORT": "1"}
    first, *lines = problems(load, text, environ, {"broker.url": "http://x"}).split("\n  ")
    assert first.startswith("9 problems")
    assert sorted(lines) == [
        "broker.url (the command line): must look like mqtt://HOST[:PORT] or mqtts://HOST[:PORT]",
        "brokr (motewatch.toml): unknown setting; did you mean broker?",
        "capacity (motewatch.toml): unknown setting; did you mean planning.capacity?",
        "links.min_pdr (MOTEWATCH_LINKS__MIN_PDR): should be a finite number",
        "motes.zzz (motewatch.toml): unknown setting",
        "planning.capacty (motewatch.toml): unknown setting; did you mean planning.capacity?",
        "planning.debounce_s (motewatch.toml): should be greater than or equal to 0",
        "web (motewatch.toml): is a section; write it as [web]",
        "web_port (MOTEWATCH_WEB_PORT): unknown setting; did you mean MOTEWATCH_WEB__PORT?",
    ]


def test_no_error_repeats_a_secret(load):
    text = '[broker]\nurl = "mqtt://me:hunter2@host"\npassword = ["hunter2"]\npasword = "hunter2"'
    message = problems(load, text)
    assert message.startswith("3 problems")
    assert "hunter2" not in message


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_saved_on_windows_read_the_same(load, encoding):
    assert load('[motes]\r\nwifi_ssid = "Café"\r\n'.encode(encoding)).motes.wifi_ssid == "Café"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('\n[motes]\nwifi_ssid = "Café"'.encode("cp1252"), "line 3: not UTF-8"),
        ("\nprefix = farm", "line 2"),
        ("version = 2\nnew_setting = 1", "newer motewatch"),
        ("a = " + "[" * 5000, "not valid TOML"),
        (" " * (MAX_FILE_BYTES + 1), "larger than"),
        ('prefix = "a/#"', "prefix"),
        ('[broker]\nusername = "me"\nkey_file = "k"', "cert_file"),
        ('[broker]\npassword = "p"\nurl = "mqtt://h"', "username"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_refused_with_the_cause(load, content, cause):
    assert cause in problems(load, content)


def test_addresses():
    assert parse_broker_url("mqtt://Pi.local") == (("pi.local", 1883), False)
    assert str(parse_broker_url("mqtts://[::1]/")) == "mqtts://[::1]:8883"
    assert parse_host_port("0.0.0.0:0").local() == ("127.0.0.1", 0)
    for text in ("8080", ":8080", "host", "host:99999", "host:x", "a b:1", "a..b:1", "me@host:1"):
        with pytest.raises(ValueError, match="HOST:PORT"):
            parse_host_port(text)
