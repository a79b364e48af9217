"""The 72 HRV features of a real night, beside sleepecg's 33 on the same windows."""

import warnings

import sleepecg

import apneakit as ak
from harness import Figure, best_times, data_folder, table

WINDOW, STEP = 300, 60


def measure() -> list[Figure]:
    """Both start from beat times, and clean them their own way."""
    beats = ak.read(data_folder() / "apnea-ecg" / "a01.hea").beats
    night = ak.Recording.from_arrays(beats=beats)
    rows = len(ak.hrv_features(night, WINDOW, STEP))
    record = sleepecg.SleepRecord(heartbeat_times=beats)

    def peer() -> tuple[int, ...]:
        with warnings.catch_warnings(action="ignore"):
            features, _, _ = sleepecg.extract_features(
                [record],
                lookback=(WINDOW - STEP) // 2,
                lookforward=(WINDOW + STEP) // 2,
                sleep_stage_duration=STEP,
                feature_selection=["hrv-time", "hrv-frequency"],
                min_rri=0.25,
                max_rri=2.5,
                max_nans=0.5,
            )
        return tuple(features[0].shape)

    peer_rows, peer_columns = peer()
    if abs(peer_rows - rows) > 1:
        raise RuntimeError(f"sleepecg made {peer_rows} windows, and apneakit {rows}")
    ours, theirs = best_times(lambda: ak.hrv_features(night, WINDOW, STEP), peer)
    return [
        Figure(
            f"72 HRV features for Apnea-ECG a01: {rows} windows of {WINDOW} s",
            f"{ours * 1e3:.1f} ms, {theirs / ours:.1f} times as fast",
            f"sleepecg, {peer_columns} features: {theirs * 1e3:.0f} ms",
            "5 times as fast",
        )
    ]


if __name__ == "__main__":
    print(table(measure()))
