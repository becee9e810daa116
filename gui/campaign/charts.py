"""Numbers with their intervals: across records, and as changes."""

import math
from collections.abc import Sequence

import numpy as np

from gui.plots.chart import Chart
from gui.plots.plot import AXIS_HEIGHT, Plot
from gui.plots.scrolled import ScrolledChart
from gui.text import with_unit
from gui.widgets import Card, Choice, Legend
from labid.campaign_plots import amplitudes_of, relative_changes, trends
from labid.campaign_results import Campaign, Combination, Comparison
from labid.types import Array

_ROW = 110  # pixels
_WIDEST_NAME = 8  # letters beside an axis


def _marks(plot: Plot, role: str, x: Array, y: Array, reach: Array, *, upright: bool = True) -> None:
    """Dots, each on the bar of its interval."""
    known = np.isfinite(x) & np.isfinite(y)
    x, y, ends = x[known], y[known], np.outer(reach[known], [-1, 1]).ravel()
    bar_x, bar_y = np.repeat(x, 2), np.repeat(y, 2)
    bars = (bar_x, bar_y + ends) if upright else (bar_x + ends, bar_y)
    plot.curve(role, 1.5).setData(*bars, connect="pairs")
    plot.dots(role, x, y, 7)


class TrendCard(Card):
    """Each parameter and mode against the record or the amplitude."""

    def __init__(self, columns: int) -> None:
        self.chart, self.against = Chart("trends"), Choice(["By record", "By amplitude"])
        self.against.setMinimumContentsLength(11)
        self._legend = Legend({"alone": "measured", "together": "model"})
        tools = (self._legend, self.against, self.chart.export_button())
        super().__init__("Values, 95 % intervals", ScrolledChart(self.chart), tools=tools)
        self._columns = columns
        self.against.currentIndexChanged.connect(self._draw)
        self.show_result(None)

    def show_result(self, result: Campaign | Combination | None, numbers: Sequence[int] = ()) -> None:
        """Plot a result, whose records have these numbers in the list."""
        self._result, self._numbers = result, np.array(numbers, dtype=float)
        self._legend.setVisible(isinstance(result, Combination))
        self._draw()

    def _draw(self) -> None:
        self.chart.remove_plots()
        found = trends(self._result) if self._result else []
        self.chart.set_hint("" if found else "The identified records are plotted here.")
        rows = math.ceil(len(found) / self._columns)
        self.chart.setMinimumHeight(rows * _ROW + AXIS_HEIGHT)
        if not (self._result and found):
            return
        by_record = self.against.currentIndex() == 0
        x = self._numbers if by_record else 1000 * amplitudes_of(self._result)
        low, high = (x.min() - 0.5, x.max() + 0.5) if by_record else (0.0, 1.1 * np.nanmax(x))
        title, columns = "Record" if by_record else "RMS drift (mm)", min(self._columns, len(found))
        for index in range(rows * columns):
            place = divmod(index, columns)
            trend = found[index] if index < len(found) else None
            caption = with_unit(trend.name, trend.unit) if trend else ""
            plot = self.chart.add_plot(caption, title if place[0] == rows - 1 else "", place)
            plot.show_x(low, high)
            if by_record:
                plot.getAxis("bottom").setTicks([[(n, f"{n:.0f}") for n in x[:: len(x) // 9 + 1]]])
            if trend is None:  # it only carries its column's axis
                plot.getAxis("left").setTicks([[]])
                continue
            if trend.combined:
                plot.band("model").span(np.array([low, high]), *(np.full(2, e) for e in trend.combined[1:]))
                plot.line("model", trend.combined[0], upright=False, dashed=False)
            _marks(plot, "measured", x, trend.values, trend.reach)
            plot.fit_y(trend.values - trend.reach, trend.values + trend.reach, np.array(trend.combined or ()))


class ChangeCard(Card):
    """The relative changes, in groups of like size."""

    def __init__(self) -> None:
        self.chart = Chart("changes")
        tools = (Legend({"significant": "model", "not": "measured"}), self.chart.export_button())
        super().__init__("Changes, 95 % intervals", self.chart, tools=tools)

    def show_result(self, result: Comparison) -> None:
        """Plot a comparison."""
        self.chart.remove_plots()
        for column, (title, changes) in enumerate(relative_changes(result).items()):
            names, *numbers = zip(*changes, strict=True)
            change, reach, significant = (np.array(each) for each in numbers)
            plot, rows = self.chart.add_plot(title, "Change (%)", (0, column)), np.arange(float(len(names)))
            plot.line("muted", 0.0)
            for chosen, role in ((significant, "model"), (~significant, "measured")):
                _marks(plot, role, change[chosen], rows[chosen], reach[chosen], upright=False)
            plot.getAxis("left").setTicks([[(row, name[:_WIDEST_NAME]) for row, name in enumerate(names)]])
            plot.setYRange(-0.6, len(names) - 0.4, padding=0)
            low, high = min((change - reach).min(), 0.0), max((change + reach).max(), 0.0)
            plot.show_x(low - 0.1 * (high - low), high + 0.1 * (high - low))
