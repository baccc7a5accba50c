"""The card driver against the card model. Usage: card_scenarios.py NAME IMAGE [ARGUMENT...]"""

import gc
import random
import sys

import vfs
from card_rig import MS, Rig
from device import card_crc

import micropython
from eegcap_fw.sd_card import crc_bytecode, crc_viper
from eegcap_fw.sd_card.errors import CardError
from eegcap_fw.sd_card.faults import EINVAL, EIO, ENODEV, ETIMEDOUT

IMAGE = sys.argv[2]
FREE_SECTOR = 30_000
random.seed(1)


def noise(sectors):
    return bytes(random.getrandbits(8) for _ in range(512 * sectors))


def stored(sector, count=1):
    with open(IMAGE, "rb") as image:
        image.seek(512 * sector)
        return image.read(512 * count)


def failure_to_start(rig):
    try:
        rig.driver()
    except CardError as error:
        return error.args
    raise AssertionError("the card started")


def crcs_agree():
    # The examples in the SD physical layer specification.
    assert card_crc.crc7(b"\x40\0\0\0\0") == 0x4A and card_crc.crc7(b"\x51\0\0\0\0") == 0x2A
    assert card_crc.crc16(b"\xff" * 512) == card_crc.plain_crc16(b"\xff" * 512) == 0x7FA1
    guard = b"\xa5"
    for copy in (crc_bytecode.copy_sector, crc_viper.copy_sector):
        for source_at, target_at in ((0, 4), (4, 512), (1, 4), (2, 8), (4, 3), (8, 513)):
            for data in (noise(1), b"\xff" * 512, bytes(511) + b"\x01"):
                source = bytearray(guard * source_at + data + guard * 8)
                target = bytearray(guard * (target_at + 520))
                assert copy(source, source_at, target, target_at, None) == card_crc.crc16(data)
                assert target == guard * target_at + data + guard * 8
                assert source == guard * source_at + data + guard * 8


def writes_files(kind, method):
    rig = Rig(IMAGE, kind=kind, seed=len(kind))
    polled = {"poll": lambda: None, "copy_sector": crc_bytecode.copy_sector}
    driver = rig.driver(**(polled if method == "polled" else {}))
    volume = vfs.VfsFat(driver)
    data = volume.open("/source.bin", "rb").read()
    with volume.open("/first copy.bin", "wb") as one, volume.open("/SECOND.BIN", "wb") as two:
        for at in range(0, len(data), 2048):  # by turns, so that both are fragmented
            for file in (one, two):
                file.write(data[at : at + 2048])
                file.flush()
    assert (driver.retries, rig.card.violation) == (0, "")


def reaches_the_last_sector(kind, sectors):
    driver = Rig(IMAGE, kind=kind).driver()
    last, data, back = int(sectors) - 1, noise(1), bytearray(512)
    assert driver.ioctl(4, 0) == last + 1
    assert driver.writeblocks(last, data) == driver.readblocks(last, back) == 0
    assert stored(last) == back == data
    assert driver.writeblocks(last, data * 2) == driver.readblocks(-1, back) == -EINVAL
    assert driver.writeblocks(0, data[:100]) == -EINVAL


def waits_out_a_stall():
    rig = Rig(IMAGE)
    driver, data, back = rig.driver(), noise(4), bytearray(2048)
    for transfer, buffer in ((driver.writeblocks, data), (driver.readblocks, back)):
        rig.waits = 0
        rig.card.stall(2500 * MS)
        assert transfer(FREE_SECTOR, buffer) == 0
        assert rig.waits > 2400 and 2490 < driver.worst_stall_ms < 2510
    assert back == data


def gives_up_on_a_stuck_card():
    rig = Rig(IMAGE)
    driver, data = rig.driver(), noise(2)
    rig.card.stall(11_000 * MS)
    assert driver.writeblocks(FREE_SECTOR, data) == -ETIMEDOUT and "busy" in driver.error
    assert 10_000 * MS < rig.clock.now < 10_500 * MS
    assert driver.writeblocks(FREE_SECTOR, data) == 0 and stored(FREE_SECTOR, 2) == data


def fails_fast_without_a_card():
    for idle_level, code, limit in ((0xFF, ENODEV, 40 * MS), (0x00, ETIMEDOUT, 600 * MS)):
        rig = Rig(IMAGE, idle_level=idle_level)
        rig.card.pull_out()
        errno, reason = failure_to_start(rig)
        assert errno == code and "MISO" in reason and rig.clock.now < limit


def needs_a_new_mount_after_removal():
    rig = Rig(IMAGE)
    driver, data = rig.driver(), noise(2)
    rig.card.pull_out()
    before = rig.clock.now
    assert driver.writeblocks(FREE_SECTOR, data) == -ENODEV and rig.clock.now - before < 20 * MS
    rig.card.put_back()
    assert driver.writeblocks(FREE_SECTOR, data) == -ENODEV and rig.card.sector_writes == 0
    vfs.VfsFat(driver)
    assert driver.writeblocks(FREE_SECTOR, data) == 0
    driver.close()
    before = rig.clock.now
    assert driver.writeblocks(FREE_SECTOR, data) == driver.ioctl(1, 0) == -ENODEV
    assert rig.clock.now == before


def reports_rejected_writes():
    rig = Rig(IMAGE)
    driver = rig.driver()
    for late in (False, True):
        old, new, driver.fault = stored(FREE_SECTOR, 3), noise(3), 0
        rig.card.reject_writes(5000 * MS, late)
        assert driver.writeblocks(FREE_SECTOR, new) == -EIO
        assert "rejected a write (status 0x0004)" in driver.error and stored(FREE_SECTOR, 3) == old
        rig.clock.advance(5000 * MS)
        assert driver.writeblocks(FREE_SECTOR, new) == 0 and stored(FREE_SECTOR, 3) == new


def survives_noise():
    pool, back = noise(8), bytearray(1024)
    for one_in, may_fail in ((50_000, False), (4_000, True)):
        rig = Rig(IMAGE)
        driver, written, failures = rig.driver(), set(), 0
        rig.card.on_write = written.add
        rig.card.flip_bits(10**15, one_in)
        for turn in range(300):
            data = pool[turn : turn + 1024]
            if driver.writeblocks(FREE_SECTOR, data):
                failures += 1
                continue
            assert stored(FREE_SECTOR, 2) == data
            assert driver.readblocks(FREE_SECTOR, back) or back == data
        assert driver.retries > 50 and bool(failures) == may_fail, (driver.retries, failures)
        assert written == {FREE_SECTOR, FREE_SECTOR + 1}
    assert "garbled" in driver.error


def recovers_from_interruption(afterwards):
    """Stop the host at each byte near a boundary of a write and a read, and at some between."""
    old, new, back = noise(2), noise(2), bytearray(1024)
    rig = Rig(IMAGE, seed=3)
    driver, written = rig.driver(), set()
    rig.card.on_write = written.add
    places = [at for at in range(1200) if at % 530 < 45 or at % 530 > 515 or at % 41 == 0]
    interrupted = 0
    for place in places:
        for writing in (True, False):
            assert driver.writeblocks(FREE_SECTOR, old) == 0
            rig.bytes_left = place
            try:
                (driver.writeblocks if writing else driver.readblocks)(FREE_SECTOR, bytearray(new))
            except KeyboardInterrupt:
                interrupted += 1
            rig.bytes_left = None
            if afterwards == "reset":
                driver = rig.driver()
            assert driver.readblocks(FREE_SECTOR, back) == 0, (place, driver.error)
            assert back in (old, new[:512] + old[512:], new), place
    assert interrupted > 1.5 * len(places) and written == {FREE_SECTOR, FREE_SECTOR + 1}


def tears_a_sector():
    old, new, outcomes = b"o" * 1536, b"n" * 1536, set()
    for seed in range(13):
        rig = Rig(IMAGE, seed=seed)
        driver = rig.driver()
        driver.writeblocks(FREE_SECTOR, old)

        def cut(sector, card=rig.card, garbage=seed == 12):
            if card.sector_writes == 5:
                card.cut_power(garbage)

        rig.card.on_write = cut
        assert driver.writeblocks(FREE_SECTOR, new) == -ENODEV
        assert stored(FREE_SECTOR) == new[:512] and stored(FREE_SECTOR + 2) == old[:512]
        torn = stored(FREE_SECTOR + 1)
        done = torn.count(b"n")
        if torn == new[:done] + old[: 512 - done]:
            outcomes.add({0: "old", 512: "new"}.get(done, "part"))
        else:
            assert seed == 12
            outcomes.add("garbage")
    assert outcomes == {"old", "new", "part", "garbage"}


def has_seeded_busy_times():
    def run(seed):
        rig = Rig(IMAGE, seed=seed)
        driver = rig.driver()
        for _ in range(400):
            driver.writeblocks(FREE_SECTOR, bytes(512))
        assert 10 <= driver.worst_stall_ms <= 251
        return rig.clock.now

    assert run(1) == run(1) != run(2)


def refuses_a_careless_host():
    def reset_answer(delay=MS, clocks=10, baudrate=400_000, phase=0, crc=b"\x95"):
        rig = Rig(IMAGE)
        rig.baudrate, rig.phase = baudrate, phase
        rig.clock.advance(delay)
        rig.write(b"\xff" * clocks)
        rig.cs(0)
        buffer = bytearray(b"\x40\0\0\0\0" + crc + b"\xff" * 8)
        rig.write_readinto(buffer, buffer)
        return bytes(buffer).strip(b"\xff")

    assert reset_answer() == b"\x01"
    for mistake in ({"delay": 0}, {"clocks": 9}, {"baudrate": 500_000}, {"phase": 1}):
        assert reset_answer(**mistake) == b"", mistake
    assert reset_answer(crc=b"\x01") == b""
    rig = Rig(IMAGE)
    assert rig.driver(baudrate=40_000_000).readblocks(0, bytearray(512)) == -ENODEV
    assert "25 MHz" in rig.card.violation


def polls_often():
    rig = Rig(IMAGE)
    moments = [0]

    def poll():
        moments.append(rig.clock.now)

    def wait(waited_ms):
        poll()
        rig.wait()
        moments.append(-rig.clock.now)  # the time in wait() is the firmware's own

    driver = rig.driver(wait=wait, poll=poll, baudrate=8_000_000)
    assert driver.writeblocks(FREE_SECTOR, noise(4)) == driver.readblocks(0, bytearray(1024)) == 0
    longest = max(later - abs(earlier) for earlier, later in zip(moments, moments[1:]))
    assert longest <= 400_000, longest


def allocates_nothing(method):
    """The heap is locked while the driver runs, and open while the model does."""

    class Unlocking(Rig):
        locked = False

        def write_readinto(self, sent, received):
            self.unlocked(Rig.write_readinto, sent, received)

        def readinto(self, buffer, fill):
            self.unlocked(Rig.readinto, buffer, fill)

        def unlocked(self, function, first, second):
            locked, self.locked = self.locked, False
            if locked:
                micropython.heap_unlock()
            function(self, first, second)
            if locked:
                micropython.heap_lock()
            self.locked = locked

    rig = Unlocking(IMAGE, kind="sdsc")
    polled = {"poll": lambda: None, "copy_sector": crc_bytecode.copy_sector}
    driver = rig.driver(**(polled if method == "polled" else {}))
    volume = vfs.VfsFat(driver)  # an open file alone doesn't keep its volume from the collector
    file, data, back = volume.open("/LOG.BIN", "wb"), noise(4), bytearray(2048)
    gc.collect()
    rig.locked = True
    micropython.heap_lock()
    for _ in range(20):
        file.write(data)
        file.flush()
        assert driver.readblocks(FREE_SECTOR, back) == 0
    micropython.heap_unlock()
    rig.locked = False
    assert rig.card.sector_writes >= 100
    file.close()


globals()[sys.argv[1]](*sys.argv[3:])
print("passed")
