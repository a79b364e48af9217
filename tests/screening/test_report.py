"""The report in a real browser, the plot, and the saved results in other people's readers."""

import html
import json
import re
import subprocess
from datetime import datetime

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import apneakit as ak
from support import need_module, need_tool

HOSTILE = '<img src=x onerror="document.title=1">$x^{$ {{7*7}}.edf'
START = datetime(2031, 4, 9, 23, 30)

# The page forbids scripts, so it is measured from a frame of the wanted width around it.
FRAME = """<iframe src="night.html" width="WIDTH" frameborder="0" onload="
const page = this.contentDocument;
document.body.textContent = JSON.stringify({
  title: page.title,
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  images: [...page.images].map(image => [image.naturalWidth, image.width]),
  loaded: this.contentWindow.performance.getEntriesByType('resource').length})"></iframe>"""


@pytest.fixture(scope="module")
def awkward(night):
    ecg, spo2 = night.ecg.values[:720_000].copy(), night.spo2.values[:7200].copy()
    ecg[180_000:240_000], spo2[1800:2400] = np.nan, np.nan
    recording = ak.Recording.from_arrays(ecg=ecg, ecg_fs=100, spo2=spo2, spo2_fs=1)
    recording.name, recording.start = HOSTILE, START
    recording.warnings.append("<script>alert(1)</script>")
    return ak.screen(recording)


@pytest.fixture(scope="module")
def report(awkward, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "night.html"
    awkward.save_report(path)
    return path


def chromium(page, *options):
    command = [need_tool("chromium"), "--headless", "--no-sandbox", "--disable-gpu"]
    command += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command += [f"--user-data-dir={page.parent / 'profile'}", *options, page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_the_page_says_it_all_and_refers_to_nothing_outside(awkward, report):
    page = report.read_text(encoding="utf-8")
    for words in (awkward.severity, f"{awkward.ahi_interval[1]:.1f}", "not a medical device"):
        assert words in page
    assert "<script" not in page and "<img src=x" not in page
    assert all(it.startswith("data:") for it in re.findall(r'(?:src|srcset|href)="([^"]*)', page))
    assert "<img src=x" not in awkward._repr_html_()


@pytest.mark.parametrize(("width", "drawing"), [(1280, 1720), (360, 840)])
def test_the_page_fits_a_desktop_and_a_phone(report, width, drawing):
    frame = report.with_name(f"frame{width}.html")
    frame.write_text(FRAME.replace("WIDTH", str(width)))
    dump = chromium(frame, "--allow-file-access-from-files", "--dump-dom")
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dump, re.S)[1]))
    assert seen["title"].endswith(HOSTILE)
    assert (seen["overflow"], seen["loaded"]) == (0, 0)
    assert [natural for natural, _ in seen["images"]] == [drawing] * 2
    assert all(300 < shown <= width for _, shown in seen["images"])


def test_the_page_prints_on_two_sheets(report, night, tmp_path):
    ak.screen(night).save_report(tmp_path / "whole.html")
    for page in (report, tmp_path / "whole.html"):
        pdf = page.with_suffix(".pdf")
        chromium(page, f"--print-to-pdf={pdf}")
        assert 1 <= len(re.findall(rb"/Type /Page\b", pdf.read_bytes())) <= 2


def test_names_and_birth_dates_stay_out(night, tmp_path):
    edfio = need_module("edfio")
    patient = edfio.Patient(name="Example_Sleeper", birthdate=datetime(1961, 2, 3).date())
    signal = edfio.EdfSignal(night.spo2.values[:1800], 1, label="SpO2", physical_dimension="%")
    edfio.Edf([signal], patient=patient).write(tmp_path / "night.edf")
    result = ak.screen(ak.read(tmp_path / "night.edf"))
    for save in (result.save_report, result.save_annotations, result.save_csv):
        save(tmp_path / "out")
        text = re.sub(rb'"data:[^"]*"', b"", (tmp_path / "out").read_bytes())
        assert b"Sleeper" not in text and b"FEB-1961" not in text and b"1961-02" not in text


def test_the_plot_has_a_panel_for_what_was_used(night, awkward):
    healthy = ak.simulate(hours=1, ahi=0, seed=0)
    for result, panels in [(awkward, 6), (ak.screen(night, "spo2"), 4), (ak.screen(healthy), 4)]:
        figure = result.plot()
        figure.canvas.draw()
        assert len(figure.axes) == panels
        plt.close(figure)


def test_the_table_has_each_minute(awkward, tmp_path):
    awkward.save_csv(tmp_path / "night.csv")
    table = pd.read_csv(tmp_path / "night.csv", parse_dates=["time"])
    np.testing.assert_allclose(table["probability"], awkward.probability)
    assert table["apnea"].isna().sum() == 10
    assert table["apnea"].sum() == awkward.apnea.sum()
    assert table["time"][45] == datetime(2031, 4, 10, 0, 15)
    assert list(table["second_stage"]) == list(awkward.stages[1::2])


def test_edflib_opens_the_annotations(awkward, tmp_path):
    # EDFlib is the strict reader inside EDFbrowser.
    awkward.save_annotations(tmp_path / "notes.edf")
    with need_module("pyedflib").EdfReader(str(tmp_path / "notes.edf")) as reader:
        onsets, durations, texts = reader.readAnnotations()
        assert reader.getStartdatetime() == START
    events = texts == "Apnea or hypopnea"
    np.testing.assert_allclose(onsets[events], awkward.events["onset"], atol=1e-3)
    np.testing.assert_allclose(durations[events], awkward.events["duration"], atol=1e-3)
    assert durations[texts == "Unusable"].tolist() == [600]
    assert durations[texts == "Sleep stage N"].sum() == 30 * (awkward.stages == "NREM").sum()
