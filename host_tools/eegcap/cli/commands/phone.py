"""`eegcap phone`."""

from pathlib import Path
from typing import Annotated

import typer

from eegcap.cli.cap_options import size
from eegcap.cli.terminal import OverwriteOption, note, printable
from eegcap.cli.view_options import show_qr_code
from eegcap.errors import EegcapError

app = typer.Typer()


@app.command()
def phone(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[FOLDER]", help="Where to write the site.")
    ] = None,
    enrol: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Show a QR code with a cap's key, for the site at URL."),
    ] = None,
    cap: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The cap to enrol. Optional if you hold one key."),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Write the page that runs a cap from a phone, or enrol a phone."""
    from eegcap.phone import enrolment_link, write_site

    if enrol is None and cap:
        raise EegcapError("--cap is for enrolling a phone: add --enrol and the page's address")
    if enrol is None and folder is None:
        raise EegcapError("there is nothing to do: name a FOLDER for the page, or pass --enrol URL")
    link = None if enrol is None else enrolment_link(enrol, cap)
    if folder is not None:
        files = write_site(folder, overwrite=overwrite)
        total = size(sum(each.stat().st_size for each in files))
        print(printable(f"{folder}: {len(files)} files, {total}"))
    if link:
        print(printable(f"enrol: {link}"), flush=True)
        show_qr_code(link)
        note("Scan this with the phone. Whoever sees it can read, control and erase the cap.")
    else:
        note("Host the folder at an https:// address, then run `eegcap phone --enrol ADDRESS`.")
