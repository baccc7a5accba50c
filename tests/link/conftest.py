import pytest

import eegcap
from support.caps import generated_eeg


@pytest.fixture(params=["generated", "real"])
def eeg(request):
    if request.param == "generated":
        return generated_eeg()
    return eegcap.read(request.getfixturevalue("shared_data") / "ads1299/gui4_blinks_jaw_alpha.txt")
