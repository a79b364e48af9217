"""Metrics and protocols that give figures which hold on new people."""

from ._minutes import MinuteMetrics, minute_metrics
from ._nights import NightMetrics, night_metrics

__all__ = ["MinuteMetrics", "NightMetrics", "minute_metrics", "night_metrics"]
