"""A connector for SQLite. Answers, state and position commit together, so each event counts exactly once."""

import json
import sqlite3

from streamcp.engine import Engine, Refused

TABLES = """
create table if not exists events (id integer primary key, body text);
create table if not exists answers (event integer, body text);
create table if not exists state (id integer primary key, last_event integer, engine blob);
"""


def answer_new_events(db):
    with db:
        db.execute("begin immediate")
        last, saved = db.execute("select last_event, engine from state").fetchone() or (0, None)
        engine = Engine.from_bytes(saved) if saved else Engine(alpha=0.1)
        for event, body in db.execute("select id, body from events where id > ? order by id", [last]):
            try:
                outputs = engine.process(body)
            except Refused as error:
                outputs = [{"type": "rejected", "reason": str(error)}]
            db.executemany("insert into answers values (?, ?)", [(event, json.dumps(o)) for o in outputs])
            last = event
        db.execute("replace into state values (1, ?, ?)", [last, engine.to_bytes()])


db = sqlite3.connect(":memory:", isolation_level=None)
db.executescript(TABLES)
for day in range(30):
    for event in ({"time": day, "forecast": 100}, {"time": day, "actual": 97 + day * 5 % 7}):
        db.execute("insert into events (body) values (?)", [json.dumps(event)])
    answer_new_events(db)
print(*db.execute("select body from answers order by rowid desc limit 1").fetchone())
