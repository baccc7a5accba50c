"""A host's visit to a cap, in the words of every release. As a script: visit.py ADDRESS FOLDER."""

import asyncio
import json
import sys
from pathlib import Path

import eegcap
from eegcap import link

MARKER = 'gözler "kapalı", =1'
SECONDS = 2


async def visit(address, folder):
    """Leaves radio.eeg and pulled.eeg in the folder, and gives what the cap answered."""
    async with link.connect(address, timeout=60) as cap:
        status = await cap.status()
        marked = await cap.mark(MARKER)
        seconds = marked // 250 + SECONDS
        await cap.record(folder / "radio.eeg", seconds=seconds, from_start=True)
        await cap.stop()
        changed = await cap.configure({"gain": 12, "subject": "Åsa"})
        try:
            await cap.configure({"gain": 5})
        except link.RefusedError as error:
            refusal = str(error)
        listed = await cap.files()
        await cap.pull(listed[0].name, folder / "pulled.eeg")
        await cap.remove(listed[0].name)
        await cap.start()
        return {
            "host": eegcap.__file__,
            "rate": status.recording.rate,
            "marked": marked,
            "settings": [changed.settings, (await cap.config()).settings],
            "refusal": refusal,
            "size": listed[0].size_bytes,
            "files": [[each.name for each in files] for files in (listed, await cap.files())],
        }


if __name__ == "__main__":
    print(json.dumps(asyncio.run(visit(sys.argv[1], Path(sys.argv[2])))))
