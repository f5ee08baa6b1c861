"""The HTML report. Matplotlib is loaded only when one is drawn."""

from ridehail_eval.report.charts import curves, gains_by
from ridehail_eval.report.contents import comparison_pictures, frontier_picture, series_pictures
from ridehail_eval.report.drawing import Picture
from ridehail_eval.report.page import publish

__all__ = [
    "Picture",
    "comparison_pictures",
    "curves",
    "frontier_picture",
    "gains_by",
    "publish",
    "series_pictures",
]
