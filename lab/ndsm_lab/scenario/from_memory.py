"""Households from a DataFrame or an array. They become a meter file, so every rule for those holds."""

import atexit
import hashlib
import shutil
import tempfile
from collections.abc import Sequence
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ndsm.errors import InputError
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.types import SLOT_COUNTS

_SHAPES = "Give households by slots, or households by days by slots"
_OURS = {"household_column": "household", "unit": "kWh", "readings": "interval", "date_order": "ymd"}


def households_from(
    loads: Any, *, ids: Sequence[object] | None = None, start: date | str | None = None, **keys: Any
) -> dict[str, Any]:
    """A group for `Scenario(households=[...])`. `keys` are the group's own, such as `recorded=True`.

    `ids` name an array's households, and `start` dates its first day.
    """
    if "data" in keys:
        raise InputError("data and the loads both give the households. Keep one.")
    if isinstance(loads, pd.Series):
        loads = loads.to_frame("home" if loads.name is None else loads.name)
    if isinstance(loads, pd.DataFrame) and isinstance(loads.index, pd.PeriodIndex):
        loads = loads.to_timestamp()
    if not isinstance(loads, pd.DataFrame):
        table, options = _by_day(loads, ids, start)
    elif loads.empty:
        raise InputError("The DataFrame is empty. Give readings.")
    elif ids is not None or start is not None:
        raise InputError("ids and start are for an array. A DataFrame has its own, so leave them out.")
    elif not all(map(pd.api.types.is_numeric_dtype, loads.dtypes)) or loads.index.nlevels > 1:
        table, options = loads.reset_index(drop=not _says_something(loads.index)), {}
    elif isinstance(loads.index, pd.DatetimeIndex):
        table, options = _by_reading(loads)
    else:
        table, options = _by_day(loads, loads.index.tolist(), None)
    return {"data": [str(_saved(table))]} | options | keys


def _says_something(index: "pd.Index[Any]") -> bool:
    """Unnamed row numbers would pass for readings."""
    return any(index.names) or not pd.api.types.is_integer_dtype(index)


def _by_reading(loads: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The names become cells, since a header such as "solar" has a meaning in a file."""
    names, values = _names(loads.columns.tolist()), _numbers(loads)
    stamps = [stamp.isoformat() for stamp in loads.index]
    columns = {
        "household": np.repeat(names, len(loads)),
        "time": stamps * len(names),
        "load": values.T.ravel(),
    }
    return pd.DataFrame(columns), _OURS | {"layout": "long", "time_column": "time", "column": "load"}


def _by_day(
    loads: Any, ids: Sequence[object] | None, start: date | str | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    kwh = _numbers(loads)
    if kwh.ndim not in (2, 3) or not kwh.size or kwh.shape[-1] not in SLOT_COUNTS:
        raise InputError(
            f"The loads have the shape {kwh.shape}. {_SHAPES}, with {', '.join(map(str, SLOT_COUNTS))} slots "
            "a day, or a DataFrame with a DatetimeIndex and a column for each household."
        )
    kwh = kwh[:, None] if kwh.ndim == 2 else kwh
    homes, days, slots = kwh.shape
    digits = len(str(homes - 1))
    names = _names([f"home-{number:0{digits}}" for number in range(homes)] if ids is None else ids)
    if len(names) != homes:
        raise InputError(f"There are {len(names)} ids for {homes} households. Give one for each.")
    dates = pd.date_range(Scenario(**{"start": start} if start else {}).start, periods=days)
    times = ["{:02}:{:02}".format(*divmod(slot * 1440 // slots, 60)) for slot in range(slots)]
    heads = {"household": np.repeat(names, days), "date": np.tile(dates.strftime("%Y-%m-%d"), homes)}
    table = pd.concat([pd.DataFrame(heads), pd.DataFrame(kwh.reshape(-1, slots), columns=times)], axis=1)
    return table, _OURS | {"layout": "days", "stamp": "start"}


def _numbers(loads: Any) -> Any:
    try:
        if isinstance(loads, pd.DataFrame):
            loads = loads.to_numpy(float, na_value=np.nan)
        numbers: Any = np.ma.filled(np.ma.asarray(loads, float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"The loads are no array of numbers ({error}). {_SHAPES}.") from None
    if np.isinf(numbers).any():
        raise InputError("The loads hold an infinite value. Write NaN for a missing reading.")
    return numbers


def _names(ids: Sequence[object]) -> list[str]:
    names = pd.Index(["-".join(map(str, n)) if isinstance(n, tuple) else str(n).strip() for n in ids])
    if not names.is_unique or "" in names:
        wrong = names[names.duplicated() | (names == "")][0]
        raise InputError(f"The id {wrong!r} is empty or occurs twice. Give each household its own.")
    return names.tolist()


def _saved(table: pd.DataFrame) -> Path:
    """Equal tables share a file, so a cell that is run again gives an equal scenario."""
    content = table.to_csv(index=False, lineterminator="\n").encode(errors="replace")
    file = _folder() / hashlib.sha256(content).hexdigest()[:16] / "households.csv"
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(content)
    return file


@cache
def _folder() -> Path:
    folder = tempfile.mkdtemp(prefix="ndsm-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
