"""Copies of all that a stack serves, each kept in another way.

`catch_up` returns the copy as {(customer, stream, id): data}, which is to equal `served`.
"""

import json
import os
import runpy
import sys
import tempfile
from pathlib import Path
from unittest import mock

import duckdb

from rio_partner.client import Client
from tests.support.stack import NAME
from tests.support.template import ROOT


def pages(stack, path, **query):
    while True:
        answer = stack.api("GET", path, limit=1000, **query)
        assert answer.status == 200, answer.text
        yield from answer.json["items"]
        if not answer.json["has_more"]:
            return
        query["cursor"] = answer.json["next_cursor"]


def served(stack):
    """Reads `records` of every declared stream, and so relies on neither `feeds` nor `changes`."""
    streams = [each["name"] for each in pages(stack, "/streams")]
    return {
        (own, stream, item["id"]): item["data"]
        for own in (each["integration_id"] for each in pages(stack, "/integrations"))
        for stream in streams
        for item in pages(stack, f"/integrations/{own}/streams/{stream}/records")
    }


class HttpCopy:
    """Knows HTTP, and the four rules in docs/api.md."""

    def __init__(self, stack):
        self._stack = stack
        self._copies = {}

    def catch_up(self):
        for customer in pages(self._stack, "/integrations"):
            own, feeds = customer["integration_id"], customer["feeds"]
            copies = self._copies.setdefault(own, {})
            for stream in copies.keys() - feeds.keys():
                del copies[stream]
            for stream, feed in feeds.items():
                copy = copies.setdefault(stream, {"items": {}, "cursor": "", "version": None})
                if copy["version"] != feed["version"]:
                    self._poll(f"/integrations/{own}/streams/{stream}/changes", copy)
                    copy["version"] = feed["version"]
                if feed["kept_from"]:
                    items = copy["items"].items()
                    copy["items"] = {key: item for key, item in items if item["time"] >= feed["kept_from"]}
        return {
            (own, stream, key): item["data"]
            for own, copies in self._copies.items()
            for stream, copy in copies.items()
            for key, item in copy["items"].items()
        }

    def _poll(self, path, copy):
        while True:
            answer = self._stack.api("GET", path, cursor=copy["cursor"], limit=7)
            if answer.status == 410:
                copy |= {"items": {}, "cursor": ""}
                continue
            assert answer.status == 200, answer.text
            for item in answer.json["items"]:
                if item["deleted"]:
                    copy["items"].pop(item["id"], None)
                else:
                    copy["items"][item["id"]] = item
            copy["cursor"] = answer.json["next_cursor"]
            if not answer.json["has_more"]:
                return


class ReceiverCopy:
    """The files of examples/receiver.py, which is built on `follow`."""

    def __init__(self, stack):
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self._example = runpy.run_path(str(ROOT / "examples/receiver.py"))

    def catch_up(self):
        self._example["catch_up"](Client(NAME), self._folder)
        return {
            (*path.stem.split("."), key): data
            for path in self._folder.iterdir()
            for key, data in json.loads(path.read_text())["records"].items()
        }


class DltCopy:
    """The tables of examples/dlt_source.py, in DuckDB."""

    def __init__(self, stack):
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.database = self._folder / "copy.duckdb"
        settings = {
            "RUNTIME__DLTHUB_TELEMETRY": "false",
            "DLT_DATA_DIR": str(self._folder / "dlt"),
            "DESTINATION__DUCKDB__CREDENTIALS": str(self.database),
        }
        stack.enter_context(mock.patch.dict(os.environ, settings))

    def catch_up(self):
        with mock.patch.object(sys, "argv", ["dlt_source.py", NAME, "duckdb"]):
            runpy.run_path(str(ROOT / "examples/dlt_source.py"), run_name="__main__")
        return {key: json.loads(text) for key, text in self.texts().items()}

    def texts(self):
        """Also checks that dlt has kept no rows beside the tables."""
        rows = []
        with duckdb.connect(self.database) as db:
            tables = (
                "SELECT table_name FROM duckdb_tables() WHERE schema_name = 'rio' AND table_name[1] <> '_'"
            )
            for (table,) in db.sql(tables).fetchall():
                assert list((self._folder / "dlt").rglob(f"{table}.*")) == []
                assert db.sql(f"FROM rio_staging.{table}").fetchall() == []
                rows += db.sql(f"SELECT integration_id, '{table}', id, data FROM rio.{table}").fetchall()
        texts = {(own, stream, key): text for own, stream, key, text in rows}
        assert len(texts) == len(rows)
        return texts
