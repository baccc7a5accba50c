"""A log of many hours in a second or two, made of blocks that the firmware wrote."""

import zlib
from dataclasses import replace
from itertools import count, cycle, pairwise

import host_packing

import eegcap
from eegcap import Event, cards
from eegcap.log.blocks import Header, block_size, host_blocks
from eegcap_fw import log_format as fmt
from eegcap_fw.control import settings

STRETCH_SECONDS = 180
# So that what a command does for each gap counts too.
STALL = f"cpu-stall@{STRETCH_SECONDS / 2}+0.05"


def record_blocks(source, folder):
    """The blocks of a few minutes on the virtual cap, with `source` as its repeating input."""
    card = folder / "stretch.img"
    host_packing.record(source, card, seconds=STRETCH_SECONDS, repeat=True, faults=[STALL])
    with cards.CardImage(card).open(f"{fmt.FILE_PREFIX}00001{fmt.FILE_SUFFIX}") as file:
        data = file.read()
    blocks, at = [], 0
    while size := block_size(data, at):
        blocks.append(data[at : at + size])
        at += size
    return blocks


def write_card(blocks, hours, card):
    """Fill the folder `card` with files of the cap's size, add a marker a minute, and read it."""
    header = Header.parse(blocks[0])
    samples = round(hours * 3600 * header.rate)
    file_bytes = settings.resolve({}, header.channels)[0]["file_megabytes"] << 20
    minutes = range(0, samples, 60 * header.rate)
    card.mkdir()
    continued = _continued(blocks, samples)
    for number in count(1):
        with (card / f"{fmt.FILE_PREFIX}{number:05}{fmt.FILE_SUFFIX}").open("wb") as file:
            while file.tell() < file_bytes and (block := next(continued, None)):
                file.write(block)
            if not block:
                file.write(host_blocks(header, [Event(at, "marker", "go") for at in minutes]))
                break
    recording = eegcap.read(card)
    if recording.warnings or recording.samples < samples:
        raise SystemExit(f"the long log is faulty: {recording.warnings}")
    return recording


def _continued(blocks, samples):
    """The first block, with its settings, then all but the last again and again.

    Blocks stand alone, so only their place in the log and their CRC need to change.
    """
    first, *others = [
        (Header.parse(block), block, Header.parse(after).first_sample)
        for block, after in pairwise(blocks)
    ]
    yield first[1]
    sector, sample = others[0][0].sector, first[2]
    for header, block, stop in cycle(others):
        time = header.device_time + (sample - header.first_sample) * 10**6 // header.rate
        head = replace(header, sector=sector, first_sample=sample, device_time=time).to_bytes()
        body = head + block[len(head) : -4]
        yield body + zlib.crc32(body).to_bytes(4, "little")
        sector += len(block) // fmt.SECTOR_BYTES
        sample += stop - header.first_sample
        if sample >= samples:
            return
