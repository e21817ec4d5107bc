"""The `[data]` table of a study file."""

from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import Field, field_validator

from fiscalvar._spec import Span
from fiscalvar.data import datasets
from fiscalvar.data.files.frames import with_prefix
from fiscalvar.data.files.options import File, PathText
from fiscalvar.data.online import is_online
from fiscalvar.data.reader import Preparation, prepare


class Data(Preparation):
    """Where a study's data come from, and the columns that are derived from them."""

    source: tuple[PathText | File, ...] = Field(kw_only=False)
    """A data set's name, a path relative to the study file, an address, `"fred:GDPC1,GCEC1"`, or a
    list of these, joined by period. A download is kept with the results. A file with options of
    its own is a table, such as `{ path = "a.xlsx", sheet = "Q" }`."""
    sample: Span | None = None
    """The first and last period of the VAR, initial lags included."""

    @field_validator("source", mode="before")
    @classmethod
    def _accept_one(cls, value: Any) -> Any:
        values = value if isinstance(value, list | tuple) else (value,)
        if not values:
            raise ValueError("name at least one file or data set")
        return [File(**each) if isinstance(each, dict) else each for each in values]

    def sample_end(self) -> str | None:
        return self.sample[1] if self.sample else None

    def load(self, base: Path = Path(), results: Path | None = None) -> pd.DataFrame:
        """The data over all their periods. Paths are relative to `base`, and downloads are kept
        in the folder `results`."""

        def located(path: str) -> str:
            if is_online(path) or "://" in path:
                return path
            # A study file written on Windows should run elsewhere too.
            for each in (path, path.replace("\\", "/")):
                if (found := base / Path(each).expanduser()).exists():
                    break
            return str(found)

        sources: list[pd.DataFrame | File] = []
        for each in self.source:
            file = File(each) if isinstance(each, str) else each
            bare = file.path.replace("-", "_").isidentifier()
            if file.path in datasets.NAMES or (bare and not Path(located(file.path)).exists()):
                sources.append(with_prefix(datasets.load(file.path), file.prefix))
            else:
                sources.append(file.replace(path=located(file.path)))
        events = {
            name: each.replace(source=located(each.source))
            if isinstance(each.source, str)
            else each
            for name, each in self.events.items()
        }
        return prepare(sources, self.replace(events=events), results)
