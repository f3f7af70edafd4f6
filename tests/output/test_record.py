import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import dwr_fenicsx as dwr
from dwr_fenicsx.output.record import Record, read_record, write_record


def test_a_record_comes_back_unchanged(tmp_path, history):
    history.title, history.case = 'Köcher "quoted"\n', {"mesh": {"cells": [1, 2]}}
    record = Record(history, 1.5, {"startup": 0.5}, ["convergence.csv"])
    write_record(tmp_path, record)
    assert read_record(tmp_path) == record
    assert [path.name for path in tmp_path.iterdir()] == ["result.json"]


def test_the_json_is_strict(tmp_path, history):
    history.loops[-1] = replace(history.loops[-1], bound=math.inf, dofs=np.int64(7))
    history.case = {"limits": (math.inf, np.float32("nan")), "cells": np.arange(2)}
    write_record(tmp_path, Record(history))
    stored = json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
    assert (stored["loops"][-1]["bound"], stored["loops"][-1]["dofs"]) == (None, 7)
    assert stored["case"] == {"limits": [None, None], "cells": [0, 1]}
    assert stored["slabs"][-1] == {"start": 0.875, "end": 1, "cells": 17}
    assert "mean = 300.249" in repr(dwr.load_result(tmp_path))


@pytest.mark.parametrize(
    ("content", "cause"),
    [('{"format": 2}', "format 2"), ('{"format": 1', "damaged"), ("[]", "damaged"), (None, "read")],
)
def test_what_cannot_be_read_is_refused(tmp_path, content, cause):
    if content:
        (tmp_path / "result.json").write_text(content)
    with pytest.raises(dwr.InputError, match=rf"result\.json: .*{cause}"):
        dwr.load_result(tmp_path)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_leaves_the_last_record_whole(tmp_path, history):
    write_record(tmp_path, Record(history, seconds=1))
    (tmp_path / ".result.json.part").symlink_to("/dev/full")
    with pytest.raises(OSError, match=r"No space left.*result\.json"):
        write_record(tmp_path, Record(history, seconds=2))
    assert read_record(tmp_path).seconds == 1
