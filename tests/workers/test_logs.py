"""No secret leaves a process, whichever way a library lets it out."""

import json
import logging
import subprocess
import sys

from tests.support.processes import UNMIX, clean_environment
from workers.logs import PlainFormatter

SECRETS = {
    "UNMIX_API_KEYS": 'first-s3cret,second"s3cret',
    "UNMIX_REDIS_URL": "redis://:redis%2Fs3cret@localhost",
    "UNMIX_STORE_URL": "sftp://me:sftp-s3cret/more-s3cret@localhost/store?token=token-s3cret",
    "AWS_SECRET_ACCESS_KEY": "aws-s3cret",
}
CARELESS = f"""
import logging, os, threading, urllib.parse, warnings
from workers import configure_logging
from workers.settings import Settings

def fail():
    raise RuntimeError(text)

configure_logging(Settings())
text = " ".join(os.environ[name] for name in {list(SECRETS)})
text += urllib.parse.unquote(text)
logging.getLogger("library").warning("%s", text, extra={{"reason": [{{"why": OSError(text)}}]}})
warnings.warn(text)
(thread := threading.Thread(target=fail)).start()
thread.join()
urllib.parse.urlsplit(os.environ["UNMIX_STORE_URL"]).port
"""


def run(command, env):
    return subprocess.run(command, env=clean_environment(env), capture_output=True, text=True)


def test_messages_warnings_and_tracebacks_lose_their_secrets():
    ended = run([sys.executable, "-c", CARELESS], SECRETS)
    lines = list(map(json.loads, ended.stderr.splitlines()))
    assert (ended.returncode, len(lines)) == (1, 4)
    assert all("***" in json.dumps(line) for line in lines)
    assert "s3cret" not in ended.stderr


def test_the_command_refuses_a_broken_url_in_one_line(tmp_path):
    env = {"UNMIX_REDIS_URL": "redis://:s3cret/two@localhost:1/0"}
    ended = run([*UNMIX, "worker", "--data-dir", tmp_path], env)
    [line] = ended.stderr.splitlines()
    assert line.startswith("unmix: UNMIX_REDIS_URL is not valid")
    assert "s3cret" not in line


def test_a_plain_line_has_the_fields_and_no_escape_code():
    fields = {"msg": "at a\x1b[2J", "levelno": 30, "levelname": "WARNING", "status": 200}
    line = PlainFormatter().format(logging.makeLogRecord(fields))
    assert line.endswith(" warning: at a [2J status=200")
