"""Where each day stands in its week, month and year, and which earlier days are like it."""

from functools import cache, cached_property

import numpy as np
import pandas as pd

# Days from Easter: the feasts from Carnival to Corpus Christi, and the eves that affect shops.
_MOVING_FEASTS = (-52, -48, -47, -46, -4, -3, -2, -1, 0, 1, 2, 38, 39, 40, 48, 49, 50, 59, 60)
YEARS_BACK, MONTHS_BACK = np.arange(1, 5)[:, None], np.arange(1, 11)[:, None]


class DateParts:
    """Arrays of [day] for consecutive `dates`.

    The `same_` properties are [step back, day]. They hold the numbers of earlier days, which are negative before day 0.
    """

    def __init__(self, dates: np.ndarray) -> None:
        self.dates, self._months = dates, dates.astype("datetime64[M]")
        self.weekday = (dates.astype(int) + 3) % 7  # Monday is 0
        self.year, self.month = self._months.astype(int) // 12 + 1970, self._months.astype(int) % 12 + 1
        self.day_of_month = (dates - self._months).astype(int) + 1
        self.month_and_day = 100 * self.month + self.day_of_month  # 1224 is Christmas Eve
        years = np.arange(self.year[0] - len(YEARS_BACK), self.year[-1] + 1)
        easters = (np.array([_easter(year) for year in years.tolist()], "datetime64[D]") - dates[0]).astype(int)
        self._easters = easters[self.year - years[0] - np.r_[0, YEARS_BACK[:, 0]][:, None]]
        self.from_easter = np.arange(len(dates)) - self._easters[0]

    @cached_property
    def moving_feast(self) -> np.ndarray:
        return np.isin(self.from_easter, _MOVING_FEASTS)

    @cached_property
    def great_feast(self) -> np.ndarray:
        """The days of Christmas, New Year and Easter, on which many shops shut whatever their calendar lists."""
        return np.isin(self.month_and_day, (1224, 1225, 1226, 1231, 101)) | np.isin(self.from_easter, (-2, 0, 1))

    @cached_property
    def same_date(self) -> np.ndarray:
        return self._same_day(12 * YEARS_BACK)

    @cached_property
    def same_day_of_month(self) -> np.ndarray:
        return self._same_day(MONTHS_BACK)

    @cached_property
    def same_occasion(self) -> np.ndarray:
        """The same day from Easter in earlier years, or else the same weekday, such as May's second Sunday."""
        first = self._first_days(12 * YEARS_BACK)
        weekday = first + (self.weekday - self.weekday[0] - first) % 7 + 7 * ((self.day_of_month - 1) // 7)
        taken = np.isin(weekday - self._easters[1:], _MOVING_FEASTS)
        return np.where(self.moving_feast, self._easters[1:] + self.from_easter, np.where(taken, -1, weekday))

    def _same_day(self, months_back: np.ndarray) -> np.ndarray:
        """The same day of earlier months. The last days of a month are matched by counting from its end."""
        from_end = self._first_days(months_back - 1) + np.arange(len(self.dates)) - self._first_days(np.array(-1))
        return np.where(self.day_of_month <= 26, self._first_days(months_back) + self.day_of_month - 1, from_end)

    def _first_days(self, months_back: np.ndarray) -> np.ndarray:
        first = self._months[0] - int(months_back.max())
        starts = np.arange(first, self._months[-1] + 2).astype("datetime64[D]") - self.dates[0]
        return starts.astype(int)[(self._months - first).astype(int) - months_back]


@cache
def _easter(year: int) -> np.datetime64:
    return (pd.Timestamp(year, 1, 1) + pd.offsets.Easter()).to_datetime64()
