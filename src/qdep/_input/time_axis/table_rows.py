"""The time and the units of a table's rows, as its layout gives them to one call."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qdep._input.layout import likeness, telling_columns
from qdep._input.layout.column_profiles import (
    ColumnProfile,
    column_profiles,
    index_profiles,
    lie_inside,
)
from qdep._input.layout.finding_time import Credibility, are_regular, time_candidates
from qdep._input.layout.row_order import is_series_in_row_order
from qdep._input.layout.table_layout import TableLayout, find_layout
from qdep._input.time_axis.time_labels import can_be_sorted, levels_of, or_row_numbers, times_of
from qdep._input.time_axis.time_orders import orders_of_index
from qdep._options.settings import Reading
from qdep._statistics.conditions import FoundRows
from qdep._tools.types import Ints, TimeOrders

# For its warnings alone, a longer table is screened before its layout is sought.
_MOST_ROWS_UNSCREENED = 10_000


class TableRows:
    """What a call may ask of its table's layout, which is found only when it is first needed.

    `tested` has the positions of the tested columns. `stratum_values` has the values of each
    variable that makes the strata.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        tested: Sequence[int] | Ints,
        reading: Reading,
        stratum_values: Sequence[Any] = (),
    ) -> None:
        self._frame = frame
        self._tested = telling_columns.evenly_taken(tested, most=likeness.MOST_COLUMNS)
        self._reading = reading
        self._stratum_values = stratum_values
        self._layout: TableLayout | None = None
        self._strata: Ints | None = None
        self._found: FoundRows | None = None

    def orders(self, strata: Ints | None) -> TimeOrders:
        """Return the time orders for `Conditions`. Only a call on series asks the layout."""
        if self._reading.in_time and not self._index_has_times():
            orders = self._orders_of(self._layout_with(strata), strata)
            if orders:
                return orders[:1]  # Series that the call pools are laid end to end.
        return orders_of_index(self._frame.index, self._reading, strata)

    def times(self) -> pd.Index | None:
        """Return the times in which a lag looks for gaps, or numbers that stand in for them."""
        index = self._frame.index
        if self._index_has_times():
            return times_of(index)
        layout = self._layout_with(strata=None)
        if layout.times is None:
            return or_row_numbers(self._falling_dates(), index)
        if layout.units is not None and not lie_inside(self._strata, layout.units):
            return None  # The times start anew in each unit, which is no fault of theirs.
        if layout.dates is None:
            return pd.Index(layout.times, name="time")
        if isinstance(layout.dates, pd.PeriodIndex) and layout.dates.freqstr == "D":
            return layout.dates.to_timestamp()  # So that weekends are no gaps.
        return layout.dates

    def calendar(self) -> pd.Index | None:
        """Return the rows' dates under their label, if the layout finds any."""
        layout = self._find_layout(strata=None, needs_time=True)
        if layout.dates is None:
            return None
        return layout.dates.set_names([layout.time])

    def found(self, strata: Ints | None) -> FoundRows:
        """Return what the checks on the data need of the layout."""
        if self._found is None:
            layout = self._layout_with(strata)
            has_free_units = layout.units is not None and not lie_inside(strata, layout.units)
            self._found = FoundRows(
                time_orders=() if self._index_has_times() else self._orders_of(layout, strata),
                key_labels=self._key_labels(layout),
                free_units=layout.units if has_free_units else None,
                unit_argument=self._unit_argument(layout),
            )
        return self._found

    def are_series(self, labels: Sequence[Hashable], strata: Ints | None) -> bool:
        """Return whether these columns are series in the order in which the rows come."""
        frame = self._frame
        suspects = telling_columns.evenly_taken(np.flatnonzero(frame.columns.isin(labels)))
        # A few others join them, since a table is judged by the share of its columns with memory.
        others = telling_columns.evenly_taken(np.flatnonzero(~frame.columns.isin(labels)))
        positions = sorted({*suspects, *others, *telling_columns.ordering_columns(frame)})
        units = self._layout_with(strata).units
        if units is None:
            units = strata
        return is_series_in_row_order(column_profiles(frame.iloc[:, positions]), units)

    def _index_has_times(self) -> bool:
        """Return whether the index has times that can be sorted, as text cannot."""
        times = times_of(self._frame.index)
        return times is not None and can_be_sorted(times)

    def _layout_with(self, strata: Ints | None) -> TableLayout:
        """Return the layout. The strata of the first request count, which are the call's own."""
        if self._layout is None:
            needs_time = self._reading.in_time and not self._index_has_times()
            self._strata = strata
            self._layout = self._find_layout(strata, needs_time)
        return self._layout

    def _find_layout(self, strata: Ints | None, needs_time: bool) -> TableLayout:
        """Find the layout from a few columns. With `needs_time`, no screen may hide a time."""
        frame = self._frame
        levels = self._telling_levels()
        keys = telling_columns.key_columns(frame, bool(levels) or self._index_has_times())
        positions = keys.times + keys.named_units
        is_long = len(frame) > _MOST_ROWS_UNSCREENED

        # One series in the index leaves only a named unit to be found.
        if self._index_has_times() and not levels and frame.index.is_unique:
            positions = keys.named_units
        elif not is_long or needs_time:
            positions += keys.other_labels
        if not positions and not levels:
            return TableLayout()

        if is_long and not (needs_time and (keys.times or levels)):
            measures = [position for position in self._tested if position not in positions]
            tested = frame.iloc[:, telling_columns.evenly_taken(measures)]
            screened = [*levels, *(frame.iloc[:, position] for position in positions)]
            if not any(telling_columns.are_alike_along(key, tested, strata) for key in screened):
                return TableLayout()

        # Trying each tested column of a long table as its unit would cost more than the tests.
        has_unit_in_sight = bool(keys.named_units or levels) or strata is not None
        seeks_unit = has_unit_in_sight or needs_time or not is_long
        chosen = frame.iloc[:, sorted({*positions, *self._tested})]
        return find_layout(chosen, unit="auto" if seeks_unit else None, strata=strata)

    def _telling_levels(self) -> list[pd.Index]:
        """Return the index levels that could be a unit, or a time that has not been read yet."""
        index = self._frame.index
        if index.nlevels > 1:
            return levels_of(index)
        if self._index_has_times():
            return []
        if index.name is not None:
            return [index]
        if index.dtype.kind in "OU" and telling_columns.may_hold_dates(index):
            return [index]
        return []

    def _orders_of(self, layout: TableLayout, strata: Ints | None) -> TimeOrders:
        """Return the rows' orders along the layout's time. Missing times come last."""
        if layout.times is None:
            return ()
        times = layout.times
        units = layout.units
        if units is None:
            return (np.argsort(times, kind="stable"),)
        if strata is not None and lie_inside(strata, units):
            # The strata's own codes follow the order of the rows, which must not matter.
            sorted_codes = [
                ColumnProfile(None, pd.Series(values), is_column=True).codes
                for values in self._stratum_values
            ]
            return (np.lexsort([times, *sorted_codes, units]),)

        time_by_time = np.lexsort([units, times])
        steps = np.diff(times[time_by_time])
        if are_regular(steps[~np.isnan(steps)]):  # The units merely label one series.
            return (time_by_time,)
        return np.lexsort([times, units]), time_by_time

    def _falling_dates(self) -> pd.Index | None:
        """Return dates that were not taken as the time, if the table has the newest first."""
        frame = self._frame
        keys = telling_columns.key_columns(frame, index_may_be_time=False)
        for candidate in time_candidates(column_profiles(frame.iloc[:, keys.times])):
            dates = candidate.timeline.dates
            is_credible = candidate.credibility >= Credibility.CALENDAR
            if is_credible and dates is not None and dates.dropna().is_monotonic_decreasing:
                return dates.set_names([candidate.timeline.sources[0].label])
        return None

    def _key_labels(self, layout: TableLayout) -> tuple[Hashable, ...]:
        """Return the labels of the time and the unit, and of other forms of the time, as "year"."""
        labels = layout.time_columns + layout.unit_columns
        if layout.time is None:
            return labels
        return labels + telling_columns.labels_of_times(self._frame)

    def _unit_argument(self, layout: TableLayout) -> str:
        """Return the code that names the layout's unit in an option."""
        index = self._frame.index
        unnamed_levels = {
            profile.label: f"df.index.get_level_values({level})"
            for level, profile in enumerate(index_profiles(index[:0]))
            if index.names[level] is None
        }
        labels = [layout.unit]
        if isinstance(layout.unit, tuple) and layout.unit not in layout.unit_columns:
            labels = list(layout.unit)
        arguments = ", ".join(unnamed_levels.get(label, repr(label)) for label in labels)
        return arguments if len(labels) == 1 else f"[{arguments}]"
