"""Scores the bundled monitor on Apnea-ECG's x01 to x35, by replaying their beats through it.

Run it once for a finished model. Nothing may be chosen or changed because of what it prints, so
the run of all benchmarks leaves it out.
"""

from collections.abc import Sequence

import apneakit as ak
from apneakit._training.monitor.scores import Scores, Watched, watch
from harness import data_folder


def report(title: str, watched: Sequence[Watched]) -> None:
    it = Scores.of(watched)
    print(
        f"{title}: {it.nights} nights; {it.unjudged} unjudged minutes count as called normal",
        it.minutes,
        f"{it.healthy_alarms} alarms in {it.healthy_hours:.1f} h of {it.healthy_nights} healthy "
        f"nights: {it.false_alarms_an_hour:.2f} an hour",
        f"alarmed: {it.alarmed:.1%} of {it.episodes} episodes, and {it.long_alarmed:.1%} of "
        f"{it.long_episodes} long ones, after a median of {it.wait:.0f} s",
        f"founded: {it.founded:.1%} of {it.alarms} alarms\n",
        sep="\n",
    )


def main() -> None:
    nights = ak.datasets.load("apnea-ecg", data_folder())
    trained_on = {night.person for night in nights.development}
    watched = [
        watch(it, it.recording._usable_beats, ak.Monitor()) for it in nights if it.final_test
    ]
    report("x01-x35", watched)
    report("new people", [it for it in watched if it.night.person not in trained_on])


if __name__ == "__main__":
    main()
