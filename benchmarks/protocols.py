"""The four classifiers under each protocol: the table of docs/evaluation.md.

The official split scores on the final test, so it runs only with --official.
"""

import sys
from functools import cache

import apneakit as ak
from apneakit.evaluate import Evaluation, MinuteMetrics
from harness import data_folder

DATABASES = ("apnea-ecg", "hugcdn2014-oxi", "ucddb", "slpdb")
CLASSIFIERS = ("RandomForest", "GradientBoosting", "KNN", "SVM")


@cache
def features(*databases: str, final_test: bool = False) -> ak.evaluate.FeatureTable:
    nights = [night for name in databases for night in ak.datasets.load(name, data_folder())]
    return ak.evaluate.feature_table(nights, final_test=final_test)


def evaluations(classifier: str, official: bool) -> dict[str, Evaluation]:
    """The classifier, with its default parameters, under each protocol."""
    model = getattr(ak.ml, classifier)()
    random = ak.evaluate.run(model, features("apnea-ecg"), "random")
    left_out = ak.evaluate.run(model, features(*DATABASES), "database")
    results = {
        "random segments, a01-c10": random,
        "by person, a01-c10": random.beside["by person"],
        "database left out, a01-c10": left_out.beside["apnea-ecg"],
        "database left out, all four": left_out,
    }
    if official:
        final = ak.evaluate.run(model, features("apnea-ecg", final_test=True), "official")
        results["official, x01-x35"] = final
        results["official, new people"] = final.beside["new people"]
    return results


def cell(minutes: MinuteMetrics) -> str:
    low, high = minutes.intervals["accuracy"]
    return f"{minutes.accuracy:.1%} ({100 * low:.0f}-{100 * high:.0f}), AUC {minutes.auc:.3f}"


def main() -> None:
    columns = [evaluations(name, "--official" in sys.argv[1:]) for name in CLASSIFIERS]
    print(f"| protocol | people | minutes | {' | '.join(CLASSIFIERS)} |")
    print("| --- " * (3 + len(CLASSIFIERS)) + "|")
    for protocol, first in columns[0].items():
        cells = " | ".join(cell(column[protocol].minutes) for column in columns)
        print(f"| {protocol} | {first.minutes.people} | {first.minutes.minutes:,} | {cells} |")


if __name__ == "__main__":
    main()
