"""`rvpsim keys`"""

from pathlib import Path
from typing import Annotated

import typer

from rvpd.cli.common import command

app = command()


@app.command()
def keys(
    name: Annotated[Path, typer.Argument(help="Where to write, without a suffix: keys/daemon.")],
) -> None:
    """Make a CURVE key pair: NAME.key to hand out, and NAME.key_secret to keep."""
    from rvpd.transport.curve import make_keys

    public, secret = make_keys(name)
    print(f"public key: {public}\nsecret key: {secret}")
