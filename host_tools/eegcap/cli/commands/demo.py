"""`eegcap demo`."""

import shutil
import sys
from pathlib import Path

import typer

from eegcap.cli.terminal import progress_bar

app = typer.Typer()


@app.command()
def demo() -> None:
    """Record on a virtual cap. It meets two faults, and ends with a BDF file and a picture."""
    from eegcap.demo import FAULTS, SECONDS, run_demo

    print(f"Recording {SECONDS} s of generated EEG: the real firmware, on a virtual ESP32-S3.")
    print(f"Two faults strike on the way: {' and '.join(FAULTS)}.", flush=True)
    with progress_bar("Recording") as progress:
        result = run_demo(Path(), progress)
    recording = result.recording
    print(
        f"\n{result.identical_samples} samples on {len(recording.channels)} channels came back "
        f"bit for bit, from {result.bits_per_sample:.1f} bits each on the card."
    )
    for first, count in recording.gaps:
        print(f"The file names the {count} that did not: from {first / recording.rate:.3f} s on.")
    print(
        f"\n  card image  {result.card}\n  EEG         {result.bdf}\n  picture     {result.picture}"
    )
    inactive = not shutil.which("eegcap") and Path(sys.argv[0]).stem == "eegcap"  # `make demo`
    print(f"\nNext, try: {sys.argv[0] if inactive else 'eegcap'} report {result.card} report.html")
