"""`rvpsim keys`"""

from contextlib import suppress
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
    from rvpsim.formats.output_files import make_folder

    make_folder(name.parent)
    try:
        public, secret = make_keys(name)
    except OSError as error:  # Neither file was there before, and half a pair would block the next try.
        for suffix in (".key", ".key_secret"):
            with suppress(OSError):
                Path(f"{name}{suffix}").unlink()
        raise OSError(f"cannot write {name}.key: {error.strerror}") from None
    print(f"public key: {public}\nsecret key: {secret}")
