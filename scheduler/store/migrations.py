"""The database's format. Its version is the number of migrations applied. Append to the list; never edit an entry."""

APPLICATION_ID = 0x53544842  # "STHB"

MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        "CREATE TABLE state (key TEXT PRIMARY KEY, value BLOB NOT NULL)",
        "CREATE TABLE sites (digest TEXT PRIMARY KEY, site BLOB NOT NULL)",
        """CREATE TABLE runs (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            level TEXT NOT NULL,
            time REAL NOT NULL,
            reason TEXT NOT NULL,
            outcome TEXT NOT NULL,
            detail TEXT NOT NULL,
            seconds REAL NOT NULL,
            cost REAL,
            shed_kwh REAL,
            lower_bound REAL,
            upper_bound REAL
        )""",
        "CREATE INDEX runs_by_time ON runs (time)",
        """CREATE TABLE run_data (
            run INTEGER PRIMARY KEY REFERENCES runs ON DELETE CASCADE,
            site TEXT NOT NULL,
            job BLOB NOT NULL,
            result BLOB
        )""",
        """CREATE TABLE history (
            source TEXT NOT NULL,
            start INTEGER NOT NULL,
            end INTEGER NOT NULL,
            sample BLOB NOT NULL,
            PRIMARY KEY (source, start)
        ) WITHOUT ROWID""",
        "CREATE TABLE events (id INTEGER PRIMARY KEY, time REAL NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL)",
    ),
    (
        # In the order of `id`, since a clock may be set back.
        """CREATE TABLE published (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            time REAL NOT NULL,
            site TEXT NOT NULL,
            entry BLOB NOT NULL
        )""",
        "CREATE INDEX published_by_time ON published (time, site)",
    ),
)
