import io
import json
import pickle
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.histories import both_models, numbers, plain
from windspread.errors import InputError
from windspread.models.packing import pack, unpack


def rewritten(data, change):
    """A sound zip whose members, a dictionary of bytes by name, went through `change`."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


@both_models
@pytest.mark.parametrize(("out", "back"), [(pack, unpack), (pickle.dumps, pickle.loads)], ids=["saved", "sent"])
def test_a_model_that_was_saved_or_sent_to_another_process_answers_alike(model, out, back):
    served = plain(model)[1]
    update = served.update(125)
    expected, restored = numbers(served.answer(update)), back(out(served.model))
    assert restored.info == served.model.info
    assert pack(restored) == pack(served.model)
    assert numbers(replace(served, model=restored).answer(update)) == expected


@both_models
@given(st.floats(0, 1, exclude_max=True))
def test_a_file_cut_short_is_refused(model, share):
    data = pack(plain(model)[1].model)
    with pytest.raises(InputError, match=r"damaged.*fit it again"):
        unpack(data[: int(share * len(data))])


@both_models
@settings(max_examples=150)
@given(st.integers(0, 2**32 - 1))
def test_a_flipped_bit_is_refused_or_harmless(model, seed):
    data, rng = pack(plain(model)[1].model), np.random.default_rng(seed)
    damaged = bytearray(data)
    # Half of the flips fall in the zip's directory, at the end, which no checksum covers.
    damaged[rng.integers(rng.choice([0, len(data) - 700]), len(data))] ^= 1 << rng.integers(8)
    try:
        restored = unpack(bytes(damaged))
    except InputError:
        return
    assert pack(restored) == data


@both_models
def test_a_missing_array_is_refused(model):
    with pytest.raises(InputError, match="damaged"):
        unpack(rewritten(pack(plain(model)[1].model), dict.popitem))


def test_a_later_format_asks_for_an_upgrade():
    def later(members):
        members["model.json"] = json.dumps(json.loads(members["model.json"]) | {"format": 999})

    with pytest.raises(InputError, match="upgrade"):
        unpack(rewritten(pack(plain("joint")[1].model), later))


def test_a_pickled_array_is_never_loaded():
    def pickled(members):
        np.save(content := io.BytesIO(), np.array([{}]), allow_pickle=True)
        members[list(members)[-1]] = content.getvalue()

    with pytest.raises(InputError, match="damaged"):
        unpack(rewritten(pack(plain("joint")[1].model), pickled))
