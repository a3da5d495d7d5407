"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

SiteOption = Annotated[
    Path, typer.Option("--site", envvar="MOTEWATCH_SITE", metavar="DIR", help="The site's folder.")
]
