"""The floor: a bare Flask route that makes one durable insert through SQLAlchemy.

It shares the product's WSGI server, and none of the product's database code.
"""

import fcntl
import os
import sys
import threading
import uuid
from contextlib import contextmanager, nullcontext
from pathlib import Path

from flask import Flask, request
from sqlalchemy import Column, MetaData, Table, Text, create_engine, event

from vending.web.server import serve

rows = Table("floor", MetaData(), Column("id", Text, primary_key=True), Column("body", Text))


def engine_from_environment():
    if url := os.environ.get("VENDING_DATABASE_URL"):
        return create_engine(url.replace("postgresql:", "postgresql+psycopg:"), pool_size=8)
    engine = create_engine(f"sqlite:///{Path(os.environ['VENDING_HOME'], 'floor.db')}")

    @event.listens_for(engine, "connect")
    def make_durable(connection, _):
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")

    return engine


def writers_queue():
    threads = threading.Lock()
    file = os.open(Path(os.environ["VENDING_HOME"], "floor.lock"), os.O_CREAT)

    @contextmanager
    def turn():
        with threads:
            fcntl.flock(file, fcntl.LOCK_EX)
            try:
                yield
            finally:
                fcntl.flock(file, fcntl.LOCK_UN)

    return turn


def create_floor():
    app, engine, insert = Flask(__name__), engine_from_environment(), rows.insert()
    # Without a queue SQLite's busy wait would slow the floor, and flatter the product.
    turn = writers_queue() if engine.name == "sqlite" else nullcontext

    @app.post("/v1/sales")
    def add_row():
        row = {"id": str(uuid.uuid4()), "body": request.get_json()["meter"]}
        with turn(), engine.begin() as connection:
            connection.execute(insert, row)
        return {"id": row["id"]}, 201

    app.add_url_rule("/healthz", "healthz", lambda: "ok")
    return app


if __name__ == "__main__":
    engine = engine_from_environment()
    rows.create(engine, checkfirst=True)
    engine.dispose()
    serve(
        create_floor,
        "127.0.0.1",
        port=int(sys.argv[1]),
        workers=int(sys.argv[2]),
        threads=int(sys.argv[3]),
    )
