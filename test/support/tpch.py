"""Writes TPC-H data, queries and reference answers, all from DuckDB's extension: tpch.py SCALE FOLDER [CSV_TABLE…]."""

import json
import pathlib
import sys

import duckdb
from duckdb_extensions import import_extension

scale, folder = float(sys.argv[1]), pathlib.Path(sys.argv[2])
db = duckdb.connect(config={"extension_directory": str(folder / "extensions"), "autoinstall_known_extensions": False})
import_extension("tpch", con=db)
db.execute("LOAD tpch")
db.execute(f"CALL dbgen(sf = {scale})")
tables = [name for (name,) in db.execute("SHOW TABLES").fetchall()]
for name in tables:
    db.table(name).write_parquet(str(folder / f"{name}.parquet"))
for name in sys.argv[3:]:
    db.table(name).write_csv(str(folder / f"{name}.csv"))
queries = dict(db.execute("SELECT query_nr, query FROM tpch_queries()").fetchall())
answers = dict(db.execute("SELECT query_nr, answer FROM tpch_answers() WHERE scale_factor = ?", [scale]).fetchall())
(folder / "tpch.json").write_text(json.dumps({"tables": tables, "queries": queries, "answers": answers}))
