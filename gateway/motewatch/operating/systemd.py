"""systemd units for a site."""

from collections.abc import Sequence
from pathlib import Path

from motewatch.errors import InputError


def _escape(text: str) -> str:
    if not text.isprintable():
        raise InputError(f"a systemd unit cannot hold {text!r}; choose a name without control characters")
    return text.replace("%", "%%")


def _quote(text: str) -> str:
    return '"' + _escape(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def gateway_unit(command: Sequence[str], site_dir: Path, user: str, writable: Sequence[Path] = ()) -> str:
    """A service that runs `command`, and may write only to the site and the `writable` folders."""
    program, *arguments = command
    # systemd expands $ in arguments, but not in the program's path.
    words = [_quote(program), *(_quote(argument).replace("$", "$$") for argument in arguments)]
    return f"""\
[Unit]
Description=motewatch gateway of {_escape(str(site_dir))}
Wants=network-online.target
After=network-online.target mosquitto.service
StartLimitIntervalSec=0

[Service]
Type=notify
User={_escape(user)}
ExecStart={" ".join(words)}
Restart=always
RestartSec=5
# Exit code 2 is a wrong setting, which another try does not cure.
RestartPreventExitStatus=2
TimeoutStartSec=180
WatchdogSec=120
# The gateway stops its broker and its solver process itself, in order.
KillMode=mixed
# If memory runs out the solver process goes first, and the gateway carries on.
OOMPolicy=continue
LimitNOFILE=65536
# The embedded broker's store: in memory, to spare the SD card.
RuntimeDirectory=%N
RuntimeDirectoryMode=0700
CacheDirectory=%N
Environment=NUMBA_CACHE_DIR=%C/%N TMPDIR=%t/%N
ReadWritePaths={" ".join(_quote(str(path)) for path in (site_dir, *writable))}
ProtectSystem=strict
ProtectHome=read-only
PrivateDevices=yes
NoNewPrivileges=yes
UMask=0077

[Install]
WantedBy=multi-user.target
"""


def mosquitto_reload_units(watched: Path) -> dict[str, str]:
    """Units, by file name, that reload Mosquitto when `watched` changes, so the gateway needs no root."""
    return {
        "motewatch-logins.path": f"""\
[Unit]
Description=Watch motewatch's logins for Mosquitto

[Path]
PathChanged={_escape(str(watched))}

[Install]
WantedBy=multi-user.target
""",
        "motewatch-logins.service": """\
[Unit]
Description=Give Mosquitto motewatch's logins
StartLimitIntervalSec=0

[Service]
Type=oneshot
ExecStart=systemctl try-reload-or-restart mosquitto.service
""",
    }
