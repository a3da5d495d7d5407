"""Password, ACL and configuration files that give Mosquitto the embedded broker's rules."""

import base64
import hashlib
import logging
import subprocess
from collections.abc import Sequence
from pathlib import Path

from motewatch import tether
from motewatch.broker.access import MAX_PAYLOAD_BYTES, Access
from motewatch.errors import InputError, MotewatchError
from motewatch.settings.address import Address
from motewatch.site import Login, files

log = logging.getLogger(__name__)

PASSWORD_FILE, ACL_FILE, CONFIG_FILE = "motewatch.passwd", "motewatch.acl", "motewatch.conf"
RELOAD_TIMEOUT_S = 20
# Mosquitto's default. Slow hashing guards weak passwords; these are 128 random bits.
_ITERATIONS = 101
# Mosquitto reads the files as its own user, and no hash of such a password can be reversed.
_MODE = 0o644


def render_passwords(table: Sequence[Access]) -> str:
    return "".join(f"{access.login.username}:{_hash(access.login)}\n" for access in table)


def _hash(login: Login) -> str:
    # A derived salt keeps the file the same while the logins are.
    salt = hashlib.sha256(f"salt:{login.username}:{login.password}".encode()).digest()[:12]
    digest = hashlib.pbkdf2_hmac("sha512", login.password.encode(), salt, _ITERATIONS)
    return f"$7${_ITERATIONS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def render_acl(table: Sequence[Access]) -> str:
    # Not `pattern` lines: they would apply to every user of a shared broker.
    lines = ["# Written by motewatch; changes here are overwritten."]
    for access in table:
        lines += ["", f"user {access.login.username}"]
        lines += [f"topic write {topic}" for topic in access.publish]
        lines += [f"topic read {topic}" for topic in access.subscribe]
    return "\n".join(lines) + "\n"


def render_config(folder: Path, listen: Address) -> str:
    if not str(folder).isprintable():
        raise InputError("Mosquitto cannot name a folder with control characters; choose another")
    return f"""\
# Written by `motewatch mosquitto`. Copy it to /etc/mosquitto/conf.d/.
listener {listen.port}{"" if listen.is_any else f" {listen.host}"}
allow_anonymous false
password_file {folder / PASSWORD_FILE}
acl_file {folder / ACL_FILE}
message_size_limit {MAX_PAYLOAD_BYTES}
# Room for one report of each of 10,000 motes while the gateway is busy; Mosquitto drops the rest.
max_queued_messages 20000
max_inflight_messages 250
set_tcp_nodelay true
"""


def access_files(table: Sequence[Access]) -> dict[str, str]:
    """The text of the ACL and password files, by name."""
    return {ACL_FILE: render_acl(table), PASSWORD_FILE: render_passwords(table)}


def write_access_files(folder: Path, table: Sequence[Access]) -> bool:
    """Bring the password and ACL files up to date. Returns whether either changed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise MotewatchError(f"cannot make {folder}: {error.strerror}") from None
    written = [
        files.write_if_changed(folder / name, text, _MODE) for name, text in access_files(table).items()
    ]
    return any(written)


class MosquittoFiles:
    """Keeps the files of an external Mosquitto current, and has it read them again."""

    def __init__(self, folder: Path, reload_command: Sequence[str]) -> None:
        self._folder = folder
        self._reload_command = reload_command

    def set_access(self, table: list[Access]) -> None:
        # Reloads even if nothing changed: the last gateway may have ended between writing and reloading.
        changed = write_access_files(self._folder, table)
        if self._reload_command:
            self._reload()
        elif changed:
            log.info("updated the logins in %s; they apply when Mosquitto reloads", self._folder)

    def _reload(self) -> None:
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with tether.spawn(self._reload_command, **pipes) as process:  # type: ignore[arg-type]
            try:
                output = process.communicate(timeout=RELOAD_TIMEOUT_S)[0].decode(errors="replace")
            except subprocess.TimeoutExpired:
                tether.end(process)
                output = f"no answer in {RELOAD_TIMEOUT_S} s"
        if process.returncode:
            raise MotewatchError(
                f"broker.reload_command failed ({output.strip()[-200:] or process.returncode}); "
                "Mosquitto keeps its old logins until it is reloaded"
            )
