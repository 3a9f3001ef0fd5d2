"""The tables of a fleet's store, as the statements that lead from each format to the next. None is ever changed."""

_FIRST = (
    "facts (name TEXT PRIMARY KEY, value) WITHOUT ROWID",
    "sites (position INTEGER PRIMARY KEY, name TEXT UNIQUE, capacity_mw REAL)",
    "updates (product TEXT, issued INTEGER, width INTEGER, sums TEXT, data BLOB, PRIMARY KEY (product, issued))",
    "actuals (block INTEGER PRIMARY KEY, width INTEGER, data BLOB)",
    "seen (digest INTEGER PRIMARY KEY, moment INTEGER)",
    "owed (serial INTEGER PRIMARY KEY AUTOINCREMENT, product TEXT, issued INTEGER, width INTEGER, sums TEXT,"
    " data BLOB, label TEXT, received REAL)",
    "answers (product TEXT, issued INTEGER, label TEXT, revision INTEGER, fingerprint TEXT,"
    " PRIMARY KEY (product, issued)) WITHOUT ROWID",
    "models (serial INTEGER PRIMARY KEY AUTOINCREMENT, product TEXT, id TEXT, kind TEXT, fitted INTEGER,"
    " data_until INTEGER, held INTEGER, data BLOB)",
    "attempts (product TEXT PRIMARY KEY, began INTEGER, clock INTEGER, imports INTEGER, recipe TEXT, outcome TEXT,"
    " message TEXT) WITHOUT ROWID",
    "notices (serial INTEGER PRIMARY KEY, moment INTEGER, code TEXT, topic TEXT, id TEXT, message TEXT)",
)
_SECOND = (
    "ALTER TABLE sites ADD COLUMN kind TEXT",
    "ALTER TABLE updates ADD COLUMN inputs TEXT DEFAULT '[]'",
    "ALTER TABLE owed ADD COLUMN inputs TEXT DEFAULT '[]'",
    # Partial updates that wait for their other sites.
    "CREATE TABLE incomplete (product TEXT, issued INTEGER, label TEXT, received REAL,"
    " PRIMARY KEY (product, issued)) WITHOUT ROWID",
    # The newest update of each following product, which is no part of the history.
    "CREATE TABLE following (product TEXT PRIMARY KEY, issued INTEGER, width INTEGER, sums TEXT, data BLOB,"
    " inputs TEXT, label TEXT)",
    "CREATE TABLE marks (number INTEGER PRIMARY KEY, site TEXT, start INTEGER, end INTEGER, kind TEXT, note TEXT,"
    " made INTEGER, undone INTEGER)",
)
# Format n is what the first n of these leave.
MIGRATIONS = (tuple(f"CREATE TABLE {table}" for table in _FIRST), _SECOND)
