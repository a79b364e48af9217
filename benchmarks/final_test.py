"""Scores the bundled model on Apnea-ECG's x01 to x35.

Run it once for a finished model. Nothing may be chosen or changed because of what it prints, so
the run of all benchmarks leaves it out.
"""

import numpy as np

import apneakit as ak
from harness import data_folder


def main() -> None:
    nights = ak.datasets.load("apnea-ecg", data_folder())
    trained_on = {night.person for night in nights.development}
    results = {night: ak.screen(night.recording, "ecg") for night in nights if night.final_test}
    new = [night for night in results if night.person not in trained_on]
    for title, chosen in (("x01-x35", list(results)), ("nights of new people", new)):
        labels, chances = [], []
        for night in chosen:
            labels.append(night.labels)
            missing = np.full(len(night.labels), np.nan)
            chances.append(np.append(results[night].probability, missing)[: len(night.labels)])
        persons = [night.person for night in chosen]
        by_minute = np.repeat(persons, [len(it) for it in labels])
        truth, chance = np.concatenate(labels), np.concatenate(chances)
        unusable = np.isnan(chance[np.isfinite(truth)]).sum()
        print(f"{title}; {unusable} unusable minutes count as called normal")
        print(ak.evaluate.minute_metrics(truth, np.nan_to_num(chance), by_minute))
        scored = np.array([night.ahi for night in chosen])
        print(ak.evaluate.night_metrics(scored, [results[it].ahi for it in chosen], persons))
        low, high = np.transpose([results[night].ahi_interval for night in chosen])
        print(f"the interval holds on {((low <= scored) & (scored <= high)).sum()} nights\n")


if __name__ == "__main__":
    main()
