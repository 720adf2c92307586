"""An embedded, durable storage engine for exact similarity search.

>>> import metricdb
>>> with metricdb.in_memory() as db:
...     words = db.collection("words", metric="levenshtein")
...     words.add(["colour", "cooler"], keys=["w1", "w2"])
...     words.search("color", radius=1)
[Hit(key='w1', distance=1.0, value='')]
"""

from ._audit import Violation, find_violation
from ._collection import Collection
from ._database import Database
from ._errors import (
    ClosedError,
    DamagedError,
    DataWarning,
    Error,
    FormatError,
    InvalidInputError,
    LockedError,
    NotFoundError,
    OutOfMemoryError,
    ReadOnlyError,
    StorageError,
    TransactionError,
)

# It stays out of __all__, so that `import *` does not hide the built-in of this name.
from ._errors import TimeoutError as TimeoutError
from ._metrics import CustomMetric, analyze
from ._native import VERSION as __version__
from ._opening import in_memory, open
from ._results import (
    BatchHits,
    CheckReport,
    CollectionInfo,
    Explanation,
    FieldIndexInfo,
    Hit,
    Hits,
    Pairs,
    PathEstimate,
    Record,
    Stats,
)
from ._rows import BadRow
from ._salvage import SalvagedCollection, SalvageReport, salvage
from ._transaction import Snapshot, Transaction
from ._view import View

__all__ = [
    "BadRow",
    "BatchHits",
    "CheckReport",
    "ClosedError",
    "Collection",
    "CollectionInfo",
    "CustomMetric",
    "DamagedError",
    "DataWarning",
    "Database",
    "Error",
    "Explanation",
    "FieldIndexInfo",
    "FormatError",
    "Hit",
    "Hits",
    "InvalidInputError",
    "LockedError",
    "NotFoundError",
    "OutOfMemoryError",
    "Pairs",
    "PathEstimate",
    "ReadOnlyError",
    "Record",
    "SalvageReport",
    "SalvagedCollection",
    "Snapshot",
    "Stats",
    "StorageError",
    "Transaction",
    "TransactionError",
    "View",
    "Violation",
    "__version__",
    "analyze",
    "find_violation",
    "in_memory",
    "open",
    "salvage",
]
