"""A main.py that is careless with the radio. A write of "COUNT SIZE" sends that many at once."""

import time

SERVICE = "0000aa00-0000-1000-8000-00805f9b34fb"
DATA, OPEN, SECRET = (SERVICE.replace("aa00", "aa0%d" % number) for number in (1, 2, 3))
ADVERTISEMENT = b"\x02\x01\x06\x06\x09probe"


def send(command, notify):
    print("got", len(command))
    count, size = map(int, command.split())
    for number in range(count):
        try:
            notify(number.to_bytes(2, "little") + bytes(size - 2))
        except OSError as error:
            print("refused", number, error)
            return


def on_micropython():
    import bluetooth

    ble, events = bluetooth.BLE(), [(2, ())]
    ble.active(True)
    ble.config(mtu=247)
    flags = ((DATA, 0x10), (OPEN, 0x0C), (SECRET, 0x1008))
    table = (bluetooth.UUID(SERVICE), [(bluetooth.UUID(uuid), flag) for uuid, flag in flags])
    data = ble.gatts_register_services([table])[0][0]
    ble.irq(lambda event, details: events.append((event, details[:2])))
    while True:
        time.sleep_ms(10)
        while events:
            event, details = events.pop(0)
            if event == 2:
                ble.gap_advertise(100_000, ADVERTISEMENT)
            elif event == 3:
                link, handle = details
                send(
                    ble.gatts_read(handle), lambda value, to=link: ble.gatts_notify(to, data, value)
                )


def on_circuitpython():
    import _bleio

    service, kind = _bleio.Service(_bleio.UUID(SERVICE)), _bleio.Characteristic

    def add(uuid, properties, **options):
        return kind.add_to_service(service, _bleio.UUID(uuid), properties=properties, **options)

    data = add(DATA, kind.NOTIFY, max_length=512)
    secret = add(SECRET, kind.WRITE, write_perm=_bleio.Attribute.ENCRYPT_NO_MITM)
    buffers = [_bleio.PacketBuffer(each, buffer_size=2) for each in (add(OPEN, kind.WRITE), secret)]
    command = bytearray(20)
    while True:
        time.sleep(0.01)
        if not (_bleio.adapter.connected or _bleio.adapter.advertising):
            _bleio.adapter.start_advertising(ADVERTISEMENT)
        for buffer in buffers:
            if size := buffer.readinto(command):
                send(bytes(command[:size]), lambda value: setattr(data, "value", value))


if __name__ == "__main__":
    (on_micropython if hasattr(time, "sleep_ms") else on_circuitpython)()
