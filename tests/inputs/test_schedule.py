import numpy as np
import pandas as pd
import pytest

import abm

NETWORK = {"network": {"links": [["mail", "Zürich db"]]}, "steps": 4}
CLEAN = "time,node,effort\n0,mail,1.5\n0.5,mail,3\n0,Zürich db,2\n"
EFFORT = [[1.5, 2], [1.5, 2], [3, 2], [3, 2]]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **keys):
        (tmp_path / "plan.csv").write_bytes(text.encode(encoding))
        tables = {**NETWORK, "contract": {"schedule": "plan.csv", **keys}}
        return abm.Scenario.from_dict(tables, tmp_path)

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN.replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8-sig"),
        ("Our plan\n\n" + CLEAN.replace("time,node,effort", "Time (years), Node ,EFFORT"), "utf-8"),
        (CLEAN + "0,mail,1.5\n", "utf-8"),
        (",node,effort,risk,time\n0,mail,3,,0.5\n1,Zürich db,2,,0\n2,mail,1.5,,0\n", "utf-8"),
    ],
)
def test_a_schedule_reads_the_same_however_it_was_saved(read, text, encoding):
    assert read(text, encoding)._target.effort.tolist() == EFFORT


def test_a_frame_reads_as_its_file_does(read, tmp_path):
    read(CLEAN)
    frame = pd.read_csv(tmp_path / "plan.csv").assign(risk=np.nan)
    frame.to_parquet(tmp_path / "plan.parquet")
    for given in (frame, frame.set_index(["time", "node"]), frame[::-1], tmp_path / "plan.parquet"):
        assert abm.Scenario(NETWORK, {"contract.schedule": given})._target.effort.tolist() == EFFORT


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,effort\n0,1", "time, node, and effort or risk"),
        ("when,node,effort\n0,mail,1", "no header"),
        ("time,node,effort,effort\n0,mail,1,2", "each once"),
        ("time,node,effort,risk\n0,mail,1,5", "line 2 must give effort or risk"),
        ("time,node,effort\n0,mail,", "line 2 must give effort or risk"),
        ("time,node,effort\n0,mial,1", "Did you mean 'mail'"),
        ("time,node,effort\n0,mail,-1", "line 2.*0 or more"),
        ("time,node,effort\n12,mail,1", "from 0 to the horizon, 1"),
        ("time,node,effort\n2026-01-01,mail,1", "from 0 to the horizon"),
        ("time,node,effort\n0,mail,1\n0,mail,2", "line 3 gives 'mail' a second value"),
        ("time,node,effort,risk\n0,mail,1,\n1,mail,,2", "one or the other"),
        ("time,node,risk\n0,mail,4", "it starts at 5"),
    ],
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(abm.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time,node,effort,note\n0,mail,1,hello", "left out 'note'"),
        ("time,node,effort\n0.5,mail,1", "no effort at time 0"),
        ("time,node,effort\n0,mail,1\n1,mail,2", "to no effect"),
        ("time,node,risk\n0.02,mail,-50\n0.25,mail,4", "between steps"),
    ],
)
def test_what_has_no_effect_draws_a_warning(read, text, warning):
    assert warning in read(text).warnings[-1]


def test_there_is_one_target(read):
    with pytest.raises(abm.InputError, match="Keep one"):
        read(CLEAN, target_risk=1)


def test_a_node_left_out_of_a_final_risk_is_free_without_a_warning():
    scenario = abm.Scenario(NETWORK, {"contract.target_risk.mail": 2})
    assert (scenario._target.final_risk.tolist(), scenario.warnings) == ([2, np.inf], ())
    assert scenario.set({"contract.target_risk.mail": None})._target is None


def test_a_study_varies_schedules_and_tells_them_apart(sweep, tmp_path):
    def plans(last):
        return [
            pd.DataFrame({"time": np.arange(90) / 90, "effort": [*[1] * 45, e, *[1] * 44]})
            for e in (2, last)
        ]

    runs = sweep("one-node", {"contract.schedule": plans(3)}, out=tmp_path).runs
    assert runs.target_price[0] > runs.target_price[1] > 0
    with pytest.raises(abm.InputError, match="another study"):
        sweep("one-node", {"contract.schedule": plans(4)}, out=tmp_path)
