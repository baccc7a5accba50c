"""Board files as a maker writes them: a copy of one of ours, with a few lines changed."""

from eegcap import boards

RADIO_ONLY = "CARD_BUS = CARD_CS = None"

_SHIPPED = {name: boards.load_board(name) for name in boards.board_names()}
WITH_RADIO = [name for name, board in _SHIPPED.items() if board.PORT != "linux"]
WITH_CARD = [name for name, board in _SHIPPED.items() if board.CARD_BUS]
WITH_CARD_OR_FOLDER = [name for name, board in _SHIPPED.items() if boards.keeps_recordings(board)]


def own_board(folder, lines="", like="esp32s3", without=()):
    kept = boards.board_file(like).read_text().splitlines()
    kept = [line for line in kept if line.partition(" ")[0] not in without]
    path = folder / "my board.py"
    path.write_text("\n".join([*kept, lines]), encoding="utf-8")
    return str(path)
