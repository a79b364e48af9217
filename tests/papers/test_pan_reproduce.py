"""Pan et al.'s tables, on a tiny schedule."""

import json

import edfio
import numpy as np
import pandas as pd
import pytest

import apneakit as ak
from support import need_data, need_module
from support.layouts import write_apnea_ecg, write_edf

need_module("torch")

from apneakit.papers.pan import _nights, _reproduce, _trials  # noqa: E402

TINY = _trials.Schedule(
    epochs=1, width=0.05, most_trained=32, folds=2, folds_run=2, simulated_hours=0.25
)


def write_ucddb(folder, ahis):
    """Simulated studies in the original layout, with ECG, SpO2 and airflow."""
    details = ["Study Number,PSG AHI,PSG Start Time"]
    for number, ahi in enumerate(ahis):
        name, night = f"ucddb{number:03}", ak.simulate(hours=0.25, ahi=ahi, seed=number)
        write_edf(folder / f"{name}.rec", night)
        study = edfio.read_edf(folder / f"{name}.rec", lazy_load_data=False)
        study.append_signals(edfio.EdfSignal(night.signals["Airflow"].values, 10, label="Flow"))
        study.write(folder / f"{name}.rec")
        events = night.annotations.query("label in ('apnea', 'hypopnea')").to_numpy()
        lines = [f"00:{at // 60:02.0f}:{at % 60 // 1:02.0f} HYP-O {s:.0f}" for at, s, _ in events]
        (folder / f"{name}_respevt.txt").write_text("\n".join(["Duration", *lines]))
        (folder / f"{name}_stage.txt").write_text("0\n" * 3 + "1\n" * 3 + "3\n" * 24)
        details.append(f"{name},{ahi},00:00:00")
    (folder / "SubjectDetails.csv").write_text("\n".join(details))


def figure(result, system, metric, row=0):
    rows = [it[(it.system == system) & (it.metric == metric)] for it in result.tables.values()]
    return next(it for it in rows if len(it)).iloc[row]


def test_raw_signals_give_all_five_sequences_and_the_scorers_row(tmp_path):
    write_ucddb(tmp_path / "ucddb", [0, 12, 24, 48])
    result = _reproduce.run(TINY, tmp_path, 0)
    assert [it.inputs[0].shape[1] for it in result.networks.values()] == [1, 5, 5]
    events = figure(result, "events, UCDDB (24)", "accuracy")
    assert (events.paper, events.data) == (0.831, "UCDDB, 4 nights, ECG")
    scored = result.predictions["events, UCDDB (24), by person"]
    assert events.by_person == np.mean((scored.probability > 0.5) == scored.label)
    assert len(scored) == 4 * 29 and scored.person.nunique() == 4
    assert figure(result, "UCDDB, sleep", "windows").ours == 4 * 23
    assert result.confusions["stages, UCDDB, by person"].sum(axis=1).tolist() == [12, 92, 12]
    scorer = figure(result, "event scorer", "sensitivity", row=1)
    assert scorer.data == "UCDDB, 4 nights, airflow" and scorer.ours > 0.9
    assert "airflow for events" in figure(result, "AHI", "r").data
    error = (result.nights["scored"] - result.nights["by person"]).abs().mean()
    assert np.isclose(error, figure(result, "AHI", "mean absolute error").by_person)
    absent = figure(result, "events, Apnea-ECG (8)", "accuracy")
    assert np.isnan(absent.ours) and "apneakit fetch apnea-ecg" in absent.note
    saved = json.loads((result.save(tmp_path / "out") / "reproduction.json").read_text())
    assert len(saved["networks"]) == 3


def test_the_final_test_is_never_read_and_rows_name_what_they_need(tmp_path):
    folder = tmp_path / "apnea-ecg"
    for seed, name in enumerate(["a05", "a06"]):
        write_apnea_ecg(folder, name, ak.simulate(hours=0.2, seed=seed), "AANN" * 3)
    for suffix in ("hea", "qrs", "dat"):
        (folder / f"x01.{suffix}").write_text("reading this would fail")
    result = _reproduce.run(TINY, tmp_path, 0)
    assert figure(result, "events, Apnea-ECG (50)", "auc").data == "Apnea-ECG, 2 nights, ECG"
    assert "apneakit fetch ucddb" in figure(result, "AHI over 5", "accuracy").note
    assert figure(result, "R amplitude", "size of r with breathing").ours > 0.9
    assert "simulated" in figure(result, "event scorer", "precision").data
    assert "UCDDB's .rec" in figure(result, "event scorer", "sensitivity", row=1).note


def test_no_data_names_the_download(tmp_path):
    with pytest.raises(ak.InputError, match="apneakit fetch apnea-ecg"):
        ak.papers.reproduce("pan", quick=True, data=tmp_path)


def test_real_beats_are_tested_on_people_that_the_network_never_saw(monkeypatch):
    nights = ak.datasets.load("apnea-ecg", need_data("apnea-ecg"))
    nights = ak.datasets.Dataset(nights[name] for name in ("a01", "a14", "b01", "c01"))
    cohort = _trials.Cohort("Apnea-ECG", nights, TINY, 0)
    assert cohort.data == "Apnea-ECG, 4 nights, beats only"
    trained_on = {}
    monkeypatch.setattr(_trials, "train", lambda model, x, *_, **__: trained_on.update({model: x}))
    schedule = _trials.Schedule(epochs=1, width=0.05, most_trained=300, most_tested=50)
    experiment = _trials.Experiment("events", cohort, schedule, 0)
    for night in nights:
        own = {x.tobytes() for x in cohort.windows(night, "beats").spectrograms}
        for new in (True, False):
            x = trained_on[experiment.model_for(night.person, new=new)]
            assert own.isdisjoint(row.tobytes() for row in x) == new


def test_folds_hold_each_person_once_and_a_like_spread_of_ahi():
    nights = ak.datasets.load("ucddb", need_data("ucddb"))
    folds = _trials.deal_people(nights, 3, 0)
    assert sorted(person for fold in folds for person in fold) == [it.person for it in nights]
    ranked = sorted(nights, key=lambda night: night.ahi)
    for ends in (ranked[:3], ranked[-3:]):
        assert all(len({it.person for it in ends} & set(fold)) == 1 for fold in folds)
    assert folds != _trials.deal_people(nights, 3, 1)


def test_the_papers_counts_give_its_table_2_and_no_estimate_gives_no_figure():
    scored, estimated = np.repeat([[20, 20, 5, 5], [9, 5, 9, 1]], [44, 1, 1, 4], axis=1)
    columns = {"scored": scored, "its protocol": estimated, "by person": np.nan}
    nights = pd.DataFrame(columns | {"database": "made up", "source": "ECG"})
    rows = _nights.ahi_tables(nights)[0].rows
    assert len(rows) == 11
    for row in rows:
        assert row.ours == pytest.approx(row.paper, abs=5e-4)
        assert row.by_person == 0 if row.metric == "nights" else np.isnan(row.by_person)
